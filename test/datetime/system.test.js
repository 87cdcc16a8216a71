import { execFileSync } from "node:child_process";
import { existsSync, readFileSync } from "node:fs";
import { assert, runLua, tempDir } from "../support/index.js";

const ZONE_LIST = "/usr/share/zoneinfo/tzdata.zi";
const ZONES =
  `America/Los_Angeles America/New_York America/St_Johns America/Sao_Paulo Europe/London Europe/Dublin
  Europe/Berlin Europe/Lisbon Europe/Kyiv Europe/Moscow Africa/Lagos Africa/Johannesburg Asia/Kolkata Asia/Kathmandu
  Asia/Shanghai Asia/Tokyo Asia/Seoul Asia/Jakarta Australia/Adelaide Pacific/Auckland Pacific/Honolulu`.split(
    /\s+/,
  );

function isKnownToNode(timeZone) {
  try {
    return Boolean(new Intl.DateTimeFormat("en", { timeZone }));
  } catch {
    return false;
  }
}

suite("datetime", () => {
  test("format agrees with GNU date, in many zones and around each new year", async function () {
    if (!existsSync(ZONE_LIST) || process.platform !== "linux") this.skip();
    const pattern = [..."YyCmdejHkIlMSpPAaBbhuwUWVGgFTRDszZq"].map((letter) => `%${letter}`).join(" ");
    const times = Array.from({ length: 8 }, (_, year) => Date.UTC(2016 + year, 0) / 1000).flatMap((start) =>
      [-3.3, -0.9, 0.1, 2.5, 6.2, 190.7].map((days) => start + Math.round(days * 86400)),
    );
    const input = times.map((time) => `@${time}\n`).join("");
    const expected = ZONES.map((TZ) =>
      execFileSync("date", ["-f", "-", `+${pattern}`], { input, env: { PATH: process.env.PATH, TZ } }),
    );
    const run = await runLua(
      tempDir(),
      `for zone in ("${ZONES.join(" ")}"):gmatch("%S+") do
        for _, time in ipairs({ ${times} }) do print(p.datetime.from_unix(time, { timezone = zone }):format("${pattern}")) end
      end`,
    );
    assert.deepEqual(run.stdout.split("\n"), expected.join("").split("\n"));
  });

  test("every IANA name is known in lower case, and keeps its own spelling", async function () {
    if (!existsSync(ZONE_LIST)) this.skip();
    const names = [...readFileSync(ZONE_LIST, "utf8").matchAll(/^(?:Z|L \S+) (\S+)/gm)]
      .map(([, name]) => name)
      .filter(isKnownToNode);
    const run = await runLua(
      tempDir(),
      `for name in ("${names.join(" ")}"):gmatch("%S+") do print(p.datetime.now(name:lower()).timezone) end`,
    );
    assert.deepEqual(run.stdout.trim().split("\n"), names, run.stderr);
  });

  test("now is the present, in the system's zone", async () => {
    const code = `local t = p.datetime.now() print(t:unix("ms"), t.offset, t.timezone, p.datetime.from_unix(0).timezone)`;
    for (const TZ of ["Asia/Tokyo", ":Asia/Tokyo"]) {
      const before = Date.now();
      const [time, ...zones] = (await runLua(tempDir(), code, { env: { TZ } })).stdout.trim().split("\t");
      assert.isTrue(before <= Number(time) && Number(time) <= Date.now());
      assert.deepEqual(zones, ["+09:00", "Asia/Tokyo", "UTC"]);
    }
  });
});

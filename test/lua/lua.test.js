import { readdirSync } from "node:fs";
import { join } from "node:path";
import { assert, ENGINES, ROOT, runPtool, tempDir } from "../support/index.js";

const root = { path: ROOT };
const areas = readdirSync(import.meta.dirname, { withFileTypes: true }).filter((each) => each.isDirectory());

for (const engine of ENGINES) {
  for (const { name } of areas) {
    const directory = join("test", "lua", name);
    const area = suite(`${directory} on ${engine}`, function () {
      this.timeout(15 * 60_000);
      let run, report;

      // Mocha runs the tests that are added before a suite's first one starts.
      suiteSetup(async () => {
        const out = tempDir();
        const flags = ["-j", "2", "--no-logs", "--reporter", `json=${out.at("report.json")}`];
        run = await runPtool(root, ["--engine", engine, "test", ...flags, `${directory}/`]);
        report = out.has("report.json") ? JSON.parse(out.read("report.json")) : { results: [] };
        for (const result of report.results) area.addTest(asTest(area.tests[0].constructor, result));
      });

      test("every file runs, and the exit code agrees with the results", () => {
        const hasFailure = report.results.some(({ status }) => status === "fail" || status === "error");
        assert.equal(run.code, hasFailure ? 1 : 0, run.stderr);
        const files = readdirSync(join(ROOT, directory), { recursive: true }).filter((each) =>
          /[._]test\.lua$/.test(each),
        );
        assert.isNotEmpty(files);
        assert.sameMembers(
          [...new Set(report.results.map(({ file }) => file))],
          files.map((file) => join(directory, file)),
        );
      });
    });
  }
}

function asTest(Test, { id, status, message, output }) {
  return new Test(id, function () {
    if (status === "skip" || status === "todo") this.skip();
    if (status !== "pass") assert.fail([message, output].filter(Boolean).join("\n"));
  });
}

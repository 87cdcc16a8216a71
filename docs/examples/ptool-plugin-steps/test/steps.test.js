import assert from "node:assert/strict";
import { test } from "node:test";
import { runLua } from "ptool/sdk/testing";

const DEPLOY = `
  local journal <close> = p.steps.open("done")
  journal:run("build", function() print("built") end)
  journal:run("upload", function() assert(not p.fs.exists("offline"), "no network") print("uploaded") end)`;

test("a second run resumes at the step that failed", async () => {
  const first = await runLua(DEPLOY, { files: { offline: "" } });
  assert.match(first.stderr, /no network/);
  assert.equal(first.files.done, "build\n");

  const second = await runLua(DEPLOY, { files: { done: first.files.done } });
  assert.equal(second.stdout, "uploaded\n", second.stderr);
  assert.deepEqual(second.files, { done: "build\nupload\n" });
});

test("a dry run records nothing", async () => {
  const run = await runLua(DEPLOY, { flags: ["--dry-run"] });
  assert.equal(run.code, 0, run.stderr);
  assert.deepEqual(run.files, {});
});

test("no step runs if the policy would not let it be recorded", async () => {
  const run = await runLua(DEPLOY, { config: { allow: { "fs.write": [] } } });
  assert.match(run.stderr, /permission_denied/);
  assert.equal(run.stdout, "");
});

test("wait looks as often as the setting says, and p.timeout ends it", async () => {
  const script = (limitMs) => `
    local journal = p.steps.open("done")
    p.timeout(${limitMs}, function()
      p.parallel.all({
        function() journal:wait("build") end,
        function() p.sleep(20) journal:run("build", function() end) end,
      })
    end)
    print("seen")`;
  const quick = await runLua(script(60_000), { config: { settings: { steps: { poll_ms: 5 } } } });
  assert.equal(quick.stdout, "seen\n", quick.stderr);
  const slow = await runLua(script(300), { config: { settings: { steps: { poll_ms: 600_000 } } } });
  assert.match(slow.stderr, /timed_out/);
});

test("a closed journal is refused", async () => {
  const run = await runLua(`local journal = p.steps.open("done") journal:close() journal:wait("build")`);
  assert.match(run.stderr, /steps_error/);
});

import assert from "node:assert/strict";
import { test } from "node:test";
import { runLua } from "ptool/sdk/testing";

test("tasks that share a lock take turns", async () => {
  const script = `
    local steps = {}
    p.parallel.map({ 1, 2, 3 }, function()
      local held <close> = p.lock.acquire("job.lock")
      table.insert(steps, "in")
      p.sleep(20)
      table.insert(steps, "out")
    end)
    print(table.concat(steps, " "))`;
  const run = await runLua(script, { config: { settings: { lock: { poll_ms: 5 } } } });
  assert.equal(run.stdout, "in out in out in out\n", run.stderr);
});

test("a script that fails releases its lock", async () => {
  const run = await runLua(`local held = p.lock.acquire("job.lock") error(tostring(p.fs.exists(held.path)))`);
  assert.match(run.stderr, /script.lua:1: true/);
  assert.deepEqual(run.files, {});
});

test("a wait can be cancelled, and leaves the holder's lock alone", async () => {
  const run = await runLua(`p.timeout(50, function() p.lock.acquire("job.lock") end)`, {
    files: { "job.lock": "" },
  });
  assert.match(run.stderr, /kind: timed_out/);
  assert.deepEqual(run.files, { "job.lock": "" });
});

test("a bad setting is refused", async () => {
  const run = await runLua(`p.lock.acquire("job.lock")`, { config: { settings: { lock: { poll_ms: 0 } } } });
  assert.match(run.stderr, /settings\.lock\.poll_ms/);
});

test("the policy decides where a lock may be", async () => {
  const run = await runLua(`p.lock.acquire("job.lock")`, { config: { allow: { "fs.write": ["locks"] } } });
  assert.match(run.stderr, /kind: permission_denied/);
});

test("a dry run neither waits nor takes the lock", async () => {
  const run = await runLua(`p.lock.acquire("job.lock"):close()`, {
    flags: ["--dry-run"],
    files: { "job.lock": "" },
  });
  assert.match(run.stdout, /^\[dry-run\] ptool\.lock\.acquire\("job\.lock"\)/, run.stderr);
  assert.deepEqual(run.files, { "job.lock": "" });
});

// Mocha kills its parallel workers, so they cannot clean up as they exit. They work in one folder, removed here.
import { chmodSync, mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";

let scratch;

export function mochaGlobalSetup() {
  scratch = process.env.TMPDIR = mkdtempSync(join(tmpdir(), "ptool-"));
  // Some servers run as another user.
  chmodSync(scratch, 0o1777);
}

export function mochaGlobalTeardown() {
  rmSync(scratch, { recursive: true, force: true });
}

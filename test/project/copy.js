import { execFileSync } from "node:child_process";
import { cpSync, existsSync, symlinkSync } from "node:fs";
import { join } from "node:path";
import { ROOT, tempDir } from "../support/index.js";

/** The source as a fresh clone has it. A build empties `dist`, so no test may build in the real one. */
export function copyProject({ linkModules }) {
  const copy = tempDir();
  const listing = execFileSync("git", ["ls-files", "-z", "--cached", "--others", "--exclude-standard"], {
    cwd: ROOT,
    encoding: "utf8",
  });
  for (const name of listing.split("\0")) {
    if (name !== "" && existsSync(join(ROOT, name))) cpSync(join(ROOT, name), copy.at(name));
  }
  if (linkModules) symlinkSync(join(ROOT, "node_modules"), copy.at("node_modules"));
  return copy;
}

/** Runs a program that has to succeed, outside the npm run that the tests may be part of. */
export function run(dir, program, ...args) {
  const own = Object.entries(process.env).filter(
    ([name]) => !/^npm_(package|lifecycle|config_local_prefix)/.test(name),
  );
  return execFileSync(program, args, {
    cwd: dir.path,
    env: Object.fromEntries(own),
    encoding: "utf8",
    stdio: "pipe",
  });
}

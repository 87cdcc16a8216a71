import { existsSync } from "node:fs";
import { join } from "node:path";
import { ROOT } from "./ptool.js";

export const isCi = Boolean(process.env.CI);

/** The path of a program that a test cannot do without. If it is missing the test skips, or under CI fails. */
export function needsProgram(test, name, otherDirectories = []) {
  const directories = [
    ...process.env.PATH.split(":"),
    "/usr/sbin",
    ...otherDirectories,
    join(ROOT, ".tools", "bin"),
  ];
  const paths = directories.map((directory) => join(directory, name));
  return firstInstalled(test, name, paths);
}

/** The same for one of the versions of Node that `.ci/needs` lists. */
export function needsNode(test, version) {
  return firstInstalled(test, `Node ${version}`, [join(ROOT, ".tools", `node-${version}`, "bin", "node")]);
}

function firstInstalled(test, name, paths) {
  const path = paths.find(existsSync);
  if (path === undefined && isCi) throw new Error(`${name} is not installed`);
  return path ?? test.skip();
}

/** The path of public test data in `../shared`, which is not part of the project. Without it the test skips. */
export function needsShared(test, name) {
  const path = join(ROOT, "..", "shared", name);
  return existsSync(path) ? path : test.skip();
}

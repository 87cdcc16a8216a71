import { posix } from "node:path";
import type { Git } from "./git.js";

export function assertInside(git: Git, paths: readonly string[]): void {
  const outside = paths.find((path) => path.startsWith("/") || path.split("/").includes(".."));
  if (outside !== undefined) git.refuse(`${outside} must be relative to the worktree's root, with no \`..\``);
}

/** Checks paths that are about to be changed, and gives them in their plain form. */
export function literalPaths(git: Git, given: string | readonly string[]): string[] {
  const paths = [given].flat();
  assertInside(git, paths);
  const pattern = paths.find((path) => /[*?[]/.test(path));
  if (pattern !== undefined) git.refuse(`${pattern} is a pattern, and this call takes plain paths`);
  return git.allow(paths, "write").map((path) => posix.normalize(path).replace(/\/$/, ""));
}

/** Clears the paths or globs that a script names. To git, a leading colon would start options such as `:!`. */
export function pathspecs(git: Git, given: string | readonly string[] | undefined): string[] {
  return git.allow(given, "read").map((path) => path.replace(/^:/, "./:"));
}

export function asLiteral(path: string): string {
  return path === "." ? path : `:(literal)${path}`;
}

/** Runs a command on any number of paths, in as many steps as the length of a command line takes. */
export async function runOnPaths(git: Git, args: readonly string[], paths: readonly string[]): Promise<void> {
  const step = 200;
  for (let i = 0; i < paths.length; i += step)
    await git.run([...args, "--", ...paths.slice(i, i + step).map(asLiteral)]);
}

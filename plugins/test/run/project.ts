import { join } from "node:path";
import type { Files } from "ptool/sdk";
import { walk } from "./discover.js";
import type { Options } from "./options.js";
import { Misuse, readObject, stringsIn, typeAt } from "./reading.js";

const PROJECT_FILE = ".ltf.json";

/** A project whose files all load into one job. */
export interface Project {
  readonly name: string | undefined;
  readonly target: string | undefined;
  readonly libraries: readonly string[];
  readonly tests: readonly string[];
  readonly hooks: readonly string[];
}

export function findProject(files: Files, { settings, scenarioTarget }: Options): Project | undefined {
  const manifest = typeAt(files, PROJECT_FILE) === "file" ? readObject(files, PROJECT_FILE) : undefined;
  const targets = stringsIn(manifest?.targets ?? [], `\`targets\` in ${PROJECT_FILE}`);
  const hasDirectory = (name: string): boolean => typeAt(files, join("tests", name)) === "directory";
  const isTarget = (name: string): boolean =>
    targets.length > 0 ? targets.includes(name) : !/^(common|\.*)$|\//.test(name) && hasDirectory(name);
  const takesTargets = targets.length > 0 || hasDirectory("common");
  const target =
    settings.target ?? (takesTargets ? settings.filter.names.find(isTarget) : undefined) ?? scenarioTarget;
  if (manifest === undefined && target === undefined) return undefined;

  const choices = targets.length > 0 ? `one of ${targets.join(", ")}` : "a directory under tests/";
  if (target !== undefined && !isTarget(target))
    throw new Misuse(`there is no target \`${target}\`; name ${choices}`);
  if (target === undefined && manifest?.multitarget)
    throw new Misuse(`this project needs a target: ${choices}`);
  const luaUnder = (...directories: string[]): string[] =>
    directories.flatMap((each) => walk(files, each)).filter((path) => path.endsWith(".lua"));
  return {
    name: typeof manifest?.project_name === "string" ? manifest.project_name : undefined,
    target,
    libraries: luaUnder("lib"),
    tests: target === undefined ? luaUnder("tests") : luaUnder("tests/common", join("tests", target)),
    hooks: luaUnder("hooks"),
  };
}

import { basename, dirname, relative } from "node:path";
import type { Call, FileInfo, Files } from "ptool/sdk";
import type { Capability, Config, PluginInfo } from "ptool/sdk/unstable";
import { CAPABILITIES } from "./audit-log.js";
import type { Use } from "./audit-log.js";

/** The tightest lists that admit every use that was allowed. */
export function suggestConfig(
  call: Call,
  uses: readonly Use[],
  plugins: readonly PluginInfo[],
  isRelative: boolean,
): { readonly config: Config; readonly notes: string[] } {
  const allow: Partial<Record<Capability, string[]>> = {};
  const notes = uses
    .filter(({ verdict }) => verdict !== "allow")
    .map(
      ({ capability, target }) =>
        `${capability}${target && ` on ${target}`} was refused in the log, and stays so`,
    );
  const cwd = call.task.cwd;
  const portable = (path: string): string => {
    const near = relative(cwd, path) || ".";
    return !isRelative || near === ".." || near.startsWith("../") ? path : near.replace(/^~/, "./~");
  };
  const explicit = (path: string): string => portable(path).replace(/^(?!\.?\/)/, "./");

  for (const capability of CAPABILITIES) {
    const targets = new Set(
      uses.filter((use) => use.capability === capability && use.verdict === "allow").map((use) => use.target),
    );
    let rules = [...targets];
    if (capability.startsWith("fs.")) {
      const paths = new Set(rules.map((path) => lastingPart(call, path)));
      rules = [...paths].filter((path) => !hasAncestorIn(paths, path)).map(portable);
    } else if (capability === "process") {
      if (targets.has("*")) {
        notes.push("process is left open, since listing or signalling other processes needs that");
        continue;
      }
      const isOnPath = (path: string): boolean =>
        !path.includes("/") || call.processes.which(basename(path)) === path;
      rules = rules.map((path) => (isOnPath(path) ? basename(path) : explicit(path)));
      if (rules.length > 0)
        notes.push(
          "the log cannot show which variables a child reads; add those, such as HOME and PATH, to env",
        );
    }
    allow[capability] = [...new Set(rules)].sort();
  }
  // Under restrictions a plugin loads only if it is named, and one that uses no capability leaves no trace.
  const named = plugins.flatMap(({ packageName, problem, directory }) =>
    packageName === undefined || problem ? [] : explicit(directory),
  );
  return { config: { ...(named.length > 0 && { plugins: named }), allow }, notes };
}

/** The tightest rule that will admit `path` in the next run too. */
function lastingPart({ files }: Call, path: string): string {
  // A secret in it is masked, and a temporary folder has a new name each time.
  const unknown = /\*\*\*|(?<=\/)ptool-[A-Za-z0-9]{6}(?=\/|$)/.exec(path);
  const isOnlyAlike =
    unknown?.[0].startsWith("ptool-") && typeOf(files, path.slice(0, unknown.index + unknown[0].length));
  if (unknown && !isOnlyAlike) return dirname(path.slice(0, unknown.index + 1));
  // A rule that names a link stands for where it leads.
  return typeOf(files, path) === "symlink" ? dirname(path) : path;
}

function typeOf(files: Files, path: string): FileInfo["type"] | undefined {
  try {
    return files.stat(path, { link: true })?.type;
  } catch {
    // What cannot be looked at is taken as the log has it.
    return undefined;
  }
}

function hasAncestorIn(paths: ReadonlySet<string>, path: string): boolean {
  const parent = dirname(path);
  return parent !== path && (paths.has(parent) || hasAncestorIn(paths, parent));
}

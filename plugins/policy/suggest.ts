import { basename, dirname, relative } from "node:path";
import type { Call } from "ptool/sdk";
import type { Capability, Config } from "ptool/sdk/unstable";
import { CAPABILITIES } from "./audit-log.js";
import type { Use } from "./audit-log.js";

/** The tightest lists that admit every use that was allowed. */
export function suggestConfig(
  call: Call,
  uses: readonly Use[],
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
    return near === ".." || near.startsWith("../") ? path : near.replace(/^~/, "./~");
  };

  for (const capability of CAPABILITIES) {
    const targets = new Set(
      uses.filter((use) => use.capability === capability && use.verdict === "allow").map((use) => use.target),
    );
    let rules = [...targets];
    if (capability.startsWith("fs.")) {
      // A secret in a path is masked, so the folder above it is the tightest that is known.
      const paths = new Set(
        rules.map((path) => (path.includes("***") ? dirname(path.slice(0, path.indexOf("***") + 1)) : path)),
      );
      rules = [...paths].filter((path) => !hasAncestorIn(paths, path)).map(portable);
    } else if (capability === "process") {
      if (targets.has("*")) {
        notes.push("process is left open, since listing or signalling other processes needs that");
        continue;
      }
      const isOnPath = (path: string): boolean =>
        !path.includes("/") || call.processes.which(basename(path)) === path;
      rules = rules.map((path) =>
        isOnPath(path) ? basename(path) : portable(path).replace(/^(?!\.?\/)/, "./"),
      );
      if (rules.length > 0)
        notes.push(
          "the log cannot show which variables a child reads; add those, such as HOME and PATH, to env",
        );
    }
    allow[capability] = [...new Set(rules)].sort();
  }
  return { config: { allow }, notes };
}

function hasAncestorIn(paths: ReadonlySet<string>, path: string): boolean {
  const parent = dirname(path);
  return parent !== path && (paths.has(parent) || hasAncestorIn(paths, parent));
}

import { basename, join } from "node:path";
import { DIST, ROOT } from "../installation.js";
import type { Layer } from "../sdk/unstable.js";
import { CONFIG_NAME, restricts, SYSTEM_DIRECTORY } from "./layers.js";
import { formsOf, isWithin, moduleFolders, userDirectory } from "./paths.js";
import type { PathRule } from "./rules.js";

/** What a restricted script must not change, because it decides what the next run may do. */
export class Protection {
  private readonly guarded: (PathRule & { readonly what: string })[] = [];
  private readonly restrictedBy: string | undefined;

  constructor(
    layers: readonly Layer[],
    audits: readonly string[],
    code: readonly string[],
    programs: readonly string[],
  ) {
    this.restrictedBy = layers.find(restricts)?.origin;
    this.add("an audit log", audits);
    if (this.restrictedBy === undefined) return;
    const files = layers.map(({ origin }) => origin).filter((origin) => origin.startsWith("/"));
    this.add("a config file", [...files, SYSTEM_DIRECTORY, userDirectory("XDG_CONFIG_HOME")]);
    this.add("ptool's cache", [userDirectory("XDG_CACHE_HOME")]);
    const installation = [DIST, join(ROOT, "schemas"), join(ROOT, "package.json"), process.execPath];
    this.add("ptool's installation", [...installation, ...moduleFolders(ROOT)]);
    this.add(
      "a plugin's code",
      code.flatMap((directory) => [directory, ...moduleFolders(formsOf(directory).real)]),
    );
    this.add("an allowed program", programs);
  }

  /** Why `path` cannot be written. With `isTree` the write replaces or removes all below it. */
  forbids(path: string, named: string, isTree: boolean): string | undefined {
    const isConfig = [path, named].some((form) => basename(form).toLowerCase() === CONFIG_NAME);
    const what =
      isConfig && this.restrictedBy !== undefined
        ? "a config file"
        : this.guarded.find(
            ({ real, links }) =>
              isWithin(path, real) || (isTree && [real, ...links].some((form) => isWithin(form, path))),
          )?.what;
    if (what === undefined) return undefined;
    return `a script cannot change ${what}${this.restrictedBy ? ` under the restrictions in ${this.restrictedBy}` : ""}`;
  }

  private add(what: string, paths: readonly string[]): void {
    for (const path of new Set(paths)) this.guarded.push({ ...formsOf(path), what });
  }
}

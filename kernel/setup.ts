import { dirname } from "node:path";
import { readBequest } from "./config/inheritance.js";
import { loadLayers } from "./config/layers.js";
import type { Flags } from "./config/layers.js";
import { realTarget } from "./config/paths.js";
import { Policy } from "./config/policy.js";
import { workingDirectory } from "./host/supervisor.js";
import { Catalog } from "./registry/catalog.js";
import { assertSettings } from "./registry/settings.js";

/** All that is settled before anything runs. */
export interface Setup {
  readonly flags: Flags;
  readonly catalog: Catalog;
  readonly policy: Policy;
}

/** Reads the config and finds the plugins, for the scripts at these absolute paths. */
export function loadSetup(flags: Flags, ...scripts: string[]): Setup {
  const cwd = workingDirectory();
  // A script that is run through a link belongs to both places.
  const scriptDirectories = [
    ...new Set(scripts.flatMap((script) => [dirname(script), dirname(realTarget(script))])),
  ];
  const layers = loadLayers(flags, cwd, scriptDirectories);
  const catalog = new Catalog(layers, [...scriptDirectories, cwd]);
  assertSettings(layers, catalog);
  catalog.cache.save();
  return {
    flags,
    catalog,
    policy: new Policy(layers, flags.dryRun || readBequest().dryRun, catalog.plugins),
  };
}

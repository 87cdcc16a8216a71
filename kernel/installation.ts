import { createRequire } from "node:module";
import { dirname, join } from "node:path";
import { version } from "../package.json";
import type * as ajv from "ajv";
import type * as execa from "execa";
import type * as semver from "semver";
import type * as tsyringe from "tsyringe";
import type { Config, Manifest } from "./sdk/unstable.js";

export const VERSION: string = version;

// The kernel runs as one bundle, `dist/ptool.cjs`.
export const EXECUTABLE: string = import.meta.filename;
export const DIST: string = dirname(EXECUTABLE);
export const ROOT: string = dirname(DIST);

export const requireFromDist: NodeJS.Require = createRequire(EXECUTABLE);

interface Libraries {
  ajv: typeof ajv;
  execa: typeof execa;
  fengari: unknown;
  semver: typeof semver;
  tsyringe: typeof tsyringe;
  "validate-config": ajv.ValidateFunction<Config>;
  "validate-manifest": ajv.ValidateFunction<Manifest>;
}

/** A library that the build bundled apart, so that only the runs that need it pay for it. */
export function library<Name extends keyof Libraries>(name: Name): Libraries[Name] {
  return requireFromDist(join(DIST, "vendor", `${name}.cjs`)) as Libraries[Name];
}

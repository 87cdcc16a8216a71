import type { Capability, ConstantEntry, Manifest } from "../sdk/unstable.js";

/** The little of a manifest that every start-up needs. */
export interface Summary {
  readonly functions: readonly string[];
  readonly classes: readonly string[];
  /** As `Class:method`. */
  readonly methods: readonly string[];
  readonly constants: Readonly<Record<string, ConstantEntry["value"]>>;
  /** Each with its one-sentence description. */
  readonly commands: Readonly<Record<string, string>>;
  readonly modules: readonly string[];
  readonly provides: readonly string[];
  readonly standsFor: readonly Capability[];
  /** The version of its oldest function. */
  readonly since: string | undefined;
}

export function summarize(manifest: Partial<Manifest>): Summary {
  const { functions = {}, classes = {}, constants = {}, commands = {}, modules = {} } = manifest;
  const versions = Object.values(functions).map(({ since }) => since);
  return {
    functions: Object.keys(functions),
    classes: Object.keys(classes),
    methods: Object.entries(classes).flatMap(([name, { methods = {} }]) =>
      Object.keys(methods).map((method) => `${name}:${method}`),
    ),
    constants: Object.fromEntries(Object.entries(constants).map(([name, { value }]) => [name, value])),
    commands: Object.fromEntries(Object.entries(commands).map(([name, { summary }]) => [name, summary])),
    modules: Object.keys(modules),
    provides: manifest.provides ?? [],
    standsFor: manifest.standsFor ?? [],
    since: versions.sort((a, b) => rankOf(a) - rankOf(b))[0],
  };
}

/** A number that orders plain `major.minor.patch` versions, which is all that `since` may hold. */
export function rankOf(version: string): number {
  const [major, minor, patch] = version.split(".").map((part) => parseInt(part));
  return (major * 2 ** 20 + minor) * 2 ** 20 + patch;
}

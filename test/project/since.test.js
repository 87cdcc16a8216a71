import { readFileSync } from "node:fs";
import { assert, needsShared } from "../support/index.js";
import { CALLABLES, resolved } from "./manifests.js";

/** The versions of every option, at any depth, and parameter of a function, by their dotted names. */
function optionsOf({ entry, manifest }) {
  const found = [];
  const visit = (given, path, inherited, depth) => {
    const schema = resolved(manifest, given);
    const since = schema.since ?? inherited;
    found.push({ path, since });
    if (depth > 5) return;
    for (const inner of [...(schema.anyOf ?? schema.oneOf ?? []), ...(schema.items ? [schema.items] : [])])
      visit(inner, path, since, depth + 1);
    for (const [key, inner] of Object.entries(schema.properties ?? {}))
      visit(inner, `${path}.${key}`, since, depth + 1);
  };
  for (const { name, schema } of entry.signatures.flatMap(({ params = [] }) => params))
    visit(schema, `.${name}`, entry.since, 0);
  return found;
}

/** The versions that the manifests give to one name of the list: `fn`, `fn{option}` or `fn{option=kind of value}`. */
function versionsOf(name) {
  const [, fn, option, kind] = /^([^{]+)(?:\{([^=}]+)(?:=(.+))?\})?$/.exec(name);
  const callable = CALLABLES.find((each) => each.name === fn);
  if (callable === undefined || option === undefined) return [callable?.entry.since];
  const features = Object.entries(callable.entry.features ?? {}).filter(([key]) =>
    [option, kind, `${option}=${kind}`].includes(key),
  );
  const options = optionsOf(callable).filter(({ path }) => path.endsWith(`.${option}`));
  return [...features.map(([, { since }]) => since), ...options.map(({ since }) => since)];
}

suite("upstream's list of versions, in ../shared", () => {
  test("has every name in a manifest, with its version", function () {
    const rows = readFileSync(needsShared(this, "spec/since.tsv"), "utf8")
      .trim()
      .split("\n")
      .slice(1)
      .map((row) => row.split("\t"));
    assert.isAbove(rows.length, 300);
    const wrong = rows.filter(([name, since]) => !versionsOf(name).includes(since));
    assert.deepEqual(
      wrong.map(([name, since]) => `${name} is ${versionsOf(name).join() || "absent"}, not ${since}`),
      [],
    );
  });
});

import { cpSync, existsSync, readdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import type { ValidateFunction } from "ajv";
import { handlerTypes } from "../../docs-gen/typescript.js";
import { parseJson } from "../../kernel/config/json.js";
import { summarize } from "../../kernel/registry/summary.js";
import { assertManifest } from "../../kernel/registry/validate.js";
import type { Manifest } from "../../kernel/sdk/unstable.js";
import { bundle, DIST, ROOT } from "./bundle.js";

/** Builds each folder of `plugins`, and the index of them that start-up reads. */
export async function buildPlugins(validate: ValidateFunction<Manifest>): Promise<void> {
  const names = readdirSync(join(ROOT, "plugins")).filter((name) =>
    existsSync(join(ROOT, "plugins", name, "manifest.json")),
  );
  const manifests = await Promise.all(names.sort().map((name) => buildPlugin(name, validate)));
  const index = Object.fromEntries(manifests.map((manifest) => [manifest.name, summarize(manifest)]));
  writeFileSync(join(DIST, "plugins", "index.json"), JSON.stringify(index));
}

async function buildPlugin(name: string, validate: ValidateFunction<Manifest>): Promise<Manifest> {
  const [source, target] = [join(ROOT, "plugins", name), join(DIST, "plugins", name)];
  let manifest: Manifest;
  try {
    manifest = assertManifest(parseJson(readFileSync(join(source, "manifest.json"))), validate, true);
    if (manifest.name !== name) throw new Error("`name` is not the folder's name");
  } catch (cause) {
    throw new Error(`plugins/${name}/manifest.json: ${(cause as Error).message}`, { cause });
  }
  writeFileSync(join(source, "handlers.d.ts"), handlerTypes(manifest));
  await bundle(join(target, "index.cjs"), { entryPoints: [join(source, "index.ts")] });
  writeFileSync(join(target, "manifest.json"), JSON.stringify(manifest));
  if (existsSync(join(source, "assets")))
    cpSync(join(source, "assets"), join(target, "assets"), { recursive: true });
  return manifest;
}

import { spawn } from "node:child_process";
import { once } from "node:events";
import { mkdir, mkdtemp, readdir, readFile, realpath, rm, writeFile } from "node:fs/promises";
import { constants, tmpdir } from "node:os";
import { dirname, join, relative, resolve } from "node:path";
import { text } from "node:stream/consumers";
import type * as api from "./api.js";

// The kit runs as `dist/sdk/testing.js`.
const PTOOL = join(import.meta.dirname, "..", "ptool.cjs");
const [SCRIPT, CONFIG] = ["script.lua", "ptool.config.json"];

export const runLua: typeof api.runLua = (code, options = {}) =>
  runPtool([SCRIPT], { ...options, files: { ...options.files, [SCRIPT]: code } });

export const runPtool: typeof api.runPtool = async (args, options = {}) => {
  const { plugin = ".", config = {}, flags = [], input, signal } = options;
  const home = await realpath(await mkdtemp(join(tmpdir(), "ptool-kit-")));
  const cwd = join(home, "work");
  try {
    const plugins = [resolve(plugin), ...((config.plugins as string[] | undefined) ?? [])];
    const files = { ...options.files, [CONFIG]: JSON.stringify({ ...config, plugins }) };
    for (const [name, content] of Object.entries(files)) {
      await mkdir(dirname(join(cwd, name)), { recursive: true });
      await writeFile(join(cwd, name), content);
    }
    const isolation = {
      XDG_CONFIG_HOME: join(home, "config"),
      XDG_CACHE_HOME: join(home, "cache"),
      FORCE_COLOR: undefined,
    };
    const env = { ...process.env, ...isolation, ...options.env };
    signal?.throwIfAborted();
    const child = spawn(process.execPath, [PTOOL, ...flags, ...args], { cwd, env });
    const stop = (): boolean => child.kill("SIGTERM");
    signal?.addEventListener("abort", stop);
    child.stdin.on("error", () => undefined).end(input);
    const [stdout, stderr] = await Promise.all([
      text(child.stdout),
      text(child.stderr),
      once(child, "close"),
    ]);
    signal?.removeEventListener("abort", stop);
    const code = child.exitCode ?? 128 + constants.signals[child.signalCode as NodeJS.Signals];
    return { code, stdout, stderr, files: await readFiles(cwd) };
  } finally {
    await rm(home, { recursive: true, force: true });
  }
};

async function readFiles(directory: string): Promise<Record<string, string>> {
  const files: Record<string, string> = {};
  for (const entry of await readdir(directory, { recursive: true, withFileTypes: true })) {
    const path = join(entry.parentPath, entry.name);
    const name = relative(directory, path);
    if (entry.isFile() && name !== SCRIPT && name !== CONFIG) files[name] = await readFile(path, "utf8");
  }
  return files;
}

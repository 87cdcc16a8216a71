import { spawn } from "node:child_process";
import { join } from "node:path";
import { cleanEnvironment, PTOOL, ROOT, tempDir } from "../support/index.js";

/**
 * A workload is an entry of the array that a file in `workloads` exports by default:
 *
 *     {
 *       name: "300 commands in a row",
 *       runs: 3,                          // optional; the median counts
 *       async prepare(dir, onDone) {      // writes files, starts servers; `onDone(fn)` stops them
 *         return { ptool: ptool("a.lua"), zx: zx("a.mjs") };   // the contenders, by name
 *       },
 *       targets: [{ of: "ptool", to: "zx", most: 0.7 }],
 *     }
 *
 * A contender is an argument list, or `{ argv, env, prints }`; it runs in `dir`, has to exit with 0 and, if
 * `prints` is given, to print that. A target compares `time` unless `metric` is `memory` (peak resident size).
 * `plus` allows that many seconds on top. With no `to`, `most` is in seconds or megabytes.
 */
export const ptool = (...args) => [process.execPath, PTOOL, ...args];
export const node = (...args) => [process.execPath, ...args];
/** Debian's own: the launcher of a version manager would be timed too. */
export const python = (...args) => ["/usr/bin/python3", ...args];
export const zx = (...args) => [
  process.execPath,
  join(ROOT, "node_modules", "zx", "build", "cli.js"),
  ...args,
];

/** Runs the contenders in turn, so that a busy moment costs them all alike. Gives each one's medians. */
export async function measure({ prepare, runs = 5 }) {
  const dir = tempDir();
  const cleanups = [];
  try {
    const contenders = Object.entries(await prepare(dir, (cleanup) => cleanups.push(cleanup)));
    const samples = contenders.map(() => []);
    for (let run = 0; run < runs; run++) {
      for (const [i, [, contender]] of contenders.entries()) samples[i].push(await sample(dir, contender));
    }
    const median = (values) => values.sort((a, b) => a - b)[values.length >> 1];
    const medians = (list) => ({
      time: median(list.map(({ time }) => time)),
      memory: median(list.map(({ memory }) => memory)),
    });
    return Object.fromEntries(contenders.map(([name], i) => [name, medians(samples[i])]));
  } finally {
    for (const cleanup of cleanups.reverse()) await cleanup();
  }
}

/** A whole process: its wall time in seconds, and its peak memory in megabytes as GNU time reports it. */
async function sample(dir, contender) {
  const { argv, env, prints } = Array.isArray(contender) ? { argv: contender } : contender;
  const options = { cwd: dir.path, env: cleanEnvironment(env), stdio: ["ignore", "pipe", "pipe"] };
  const child = spawn("/usr/bin/time", ["-f", "%M", "-o", dir.at(".peak"), ...argv], options);
  const start = performance.now();
  const output = { stdout: "", stderr: "" };
  for (const name of ["stdout", "stderr"])
    child[name].on("data", (chunk) => (output[name] = (output[name] + chunk).slice(-4000)));
  const code = await new Promise((resolve, reject) => child.on("close", resolve).on("error", reject));
  const time = (performance.now() - start) / 1000;
  if (code !== 0 || (prints !== undefined && !output.stdout.includes(prints))) {
    throw new Error(`${argv.join(" ")} exited with ${code} and printed:\n${output.stdout}${output.stderr}`);
  }
  return { time, memory: Number(dir.read(".peak")) / 1024 };
}

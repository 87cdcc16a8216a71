import { closeSync, openSync } from "node:fs";
import type { Options } from "execa";
import { describeFailure, PtoolError } from "../errors.js";
import { library } from "../installation.js";
import type { Child, ChildExit, Processes, SpawnOptions } from "../sdk/index.js";
import type { Caller } from "./caller.js";
import { variableOf } from "./environment.js";
import { planLaunch } from "./launch.js";
import type { Launch } from "./launch.js";
import { HostFile } from "./open-file.js";
import type { TaskOutput } from "./output.js";
import { findFamily, residentBytes, signalAll } from "./process-tree.js";
import { findProgram } from "./programs.js";
import { Ending } from "./supervisor.js";

/** How long a signalled process may take to end before it is killed. */
const KILL_AFTER_MS = 2000;

export function createProcesses(caller: Caller, halt: (ending: Ending) => never): Processes {
  return {
    which: (command) => findProgram(command, variableOf(caller.task, "PATH"), caller.task.cwd),
    spawn: async (options) => start(caller, planLaunch(caller, options), options),
    replace(options) {
      const launch = planLaunch(caller, options);
      const ending = new Ending(0, "cancelled", `the script handed over to ${options.command}`);
      halt(Object.assign(ending, { isRequested: true, successor: () => handOver(launch) }));
    },
    allowControl: () => caller.authorize("process", "*", () => caller.policy.judgeControl()),
  };
}

async function start(caller: Caller, launch: Launch, options: SpawnOptions): Promise<Child> {
  const { supervisor, task } = caller;
  supervisor.expectSignals();
  const route = (stream: SpawnOptions["stdin"], own?: TaskOutput): unknown => {
    if (stream === undefined || stream === "null") return "ignore";
    if (stream === "inherit") return own === undefined || own.fd !== undefined ? "inherit" : "pipe";
    return stream instanceof HostFile ? stream.fd : stream;
  };
  // In a group of its own a child loses the terminal, and with it the prompts of sudo, ssh and git.
  const detached = !hasTerminal();
  const { file, args, ...place } = launch;
  const subprocess = library("execa").execa(file, args, {
    ...place,
    extendEnv: false,
    buffer: false,
    reject: false,
    cleanup: false,
    detached,
    stdin: route(options.stdin),
    stdout: route(options.stdout, task.stdout),
    stderr: route(options.stderr, task.stderr),
  } as Options);
  const { pid } = subprocess;
  if (pid === undefined) {
    const { cause } = await subprocess;
    const details = { cmd: options.command, cwd: launch.cwd, cause };
    throw new PtoolError(
      "io_error",
      `cannot start \`${options.command}\`: ${describeFailure(cause)}`,
      details,
    );
  }

  let isRunning = true;
  const exited = new Promise<ChildExit>((resolve) =>
    subprocess.once("exit", (code, signal) => {
      isRunning = false;
      resolve({ code: code ?? undefined, signal: signal ?? undefined });
    }),
  );
  const family = (known: number[] = []): number[] =>
    findFamily(isRunning ? [pid, ...known] : known, detached ? pid : undefined);
  const stop = async (signal?: NodeJS.Signals): Promise<void> => {
    const received = supervisor.ending?.signal;
    let members = family();
    // The terminal has given its Ctrl-C to the children too.
    if (signal || detached || received !== "SIGINT") signalAll(members, signal ?? received ?? "SIGTERM");
    for (let waited = 0; members.length > 0 && waited < 2 * KILL_AFTER_MS; waited += 20) {
      await new Promise((resolve) => setTimeout(resolve, 20));
      members = family(members);
      if (waited >= KILL_AFTER_MS) signalAll(members, "SIGKILL");
    }
  };
  const owner =
    options.until === "task" ? task : options.until === "script" ? supervisor.lifetime : undefined;
  const withdrawals = [
    owner ? owner.onClose(() => stop()) : caller.onCancel(() => stop()),
    supervisor.beforeExit(() => signalAll(family(), "SIGKILL")),
  ];
  subprocess.once("close", () => withdrawals.forEach((withdraw) => withdraw()));

  for (const name of ["stdout", "stderr"] as const) {
    if (options[name] === "inherit") subprocess[name]?.on("data", (chunk: Buffer) => task[name].write(chunk));
  }
  const piped = <Name extends "stdin" | "stdout" | "stderr">(name: Name): Child[Name] =>
    (options[name] === "pipe" ? subprocess[name] : undefined) as Child[Name];
  return {
    pid,
    stdin: piped("stdin"),
    stdout: piped("stdout"),
    stderr: piped("stderr"),
    exited,
    stop,
    residentBytes: () => (isRunning ? residentBytes(pid) : 0),
  };
}

async function handOver({ file, args, ...place }: Launch): Promise<number> {
  const subprocess = library("execa").execa(file, args, {
    ...place,
    extendEnv: false,
    reject: false,
    stdio: "inherit",
  });
  for (const signal of ["SIGINT", "SIGTERM", "SIGHUP"] as const) {
    process.removeAllListeners(signal).on(signal, () => subprocess.kill(signal));
  }
  const { exitCode, signal } = await subprocess;
  return exitCode ?? (signal ? 128 + process.getBuiltinModule("node:os").constants.signals[signal] : 1);
}

let terminal: boolean | undefined;

function hasTerminal(): boolean {
  try {
    if (terminal === undefined) closeSync(openSync("/dev/tty", "r"));
    return (terminal ??= true);
  } catch {
    return (terminal = false);
  }
}

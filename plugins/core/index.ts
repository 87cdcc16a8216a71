import type { LuaFunction, Plugin } from "ptool/sdk";
import type { GateService, LuaService } from "ptool/sdk/unstable";
import type { Handlers } from "./handlers.js";
import { createInspect } from "./inspect.js";
import { createRequire } from "./require.js";
import { sleep } from "./sleep.js";
import trySource from "./try.lua";
import { unindent } from "./unindent.js";
import { createUse } from "./use.js";

export default (({ PtoolError, services: { lua, gate }, ptool }) => {
  const config = { run: { echo: true, check: false, confirm: false, retry: false }, shell: "bash" };
  const inspect = createInspect(PtoolError);
  const use = createUse(PtoolError, gate, ptool.version);
  let attempt: LuaFunction | undefined;
  return {
    use: (call, ...args) => (args.length === 1 ? use(call, undefined, args[0]) : use(call, ...args)),
    version: () => ptool.version,
    try(call, fn) {
      attempt ??= lua.loadLibrary<"try">(
        trySource,
        lua.createFunction(call, (_call, thrown) => [lua.toError(thrown)]),
      ).try;
      return lua.tailCall(attempt, fn);
    },
    config(_call, { run, shell = config.shell }) {
      Object.assign(config.run, run);
      config.shell = shell;
    },
    cd({ files, task }, path) {
      const real = files.realPath(path);
      if (files.stat(real)?.type !== "directory")
        throw new PtoolError("not_a_directory", `${path} is not a directory`, { path });
      task.cwd = real;
    },
    script_path: (call) => call.script.path,
    inspect: (_call, value, options) => inspect(value, options),
    unindent: (_call, text) => unindent(text),
    is_root: () => process.geteuid?.() === 0,
    require: createRequire(PtoolError, lua),
    exit: (call, code) => call.exit(code),
    sleep,
    defer: (call, fn) => lua.defer(call, fn),
    "service:config": config,
    "service:inspect": { inspect },
  };
}) satisfies Plugin<Handlers, { lua: LuaService; gate: GateService }>;

type SetFlags = (flags: string) => void;

/**
 * V8 would start to optimise the interpreter after a few dozen Lua instructions, and exit waits for that; nor
 * need it validate functions that never run. A module keeps the settings that it was compiled with. The flags
 * are put back because saved bytecode, Node's own too, is valid only under those that it was made with.
 */
export function compileForShortRuns<T>(compile: () => T): T {
  const setFlags = findFlagSetter();
  setFlags("--wasm-tiering-budget=1000000000 --wasm-lazy-validation");
  try {
    return compile();
  } finally {
    setFlags(
      `--no-wasm-lazy-validation --wasm-tiering-budget=${parseInt(process.versions.v8) < 12 ? 1_800_000 : 13_000_000}`,
    );
  }
}

/** `node:v8` takes a tenth of Node's whole start to load, and the binding below it no time. */
function findFlagSetter(): SetFlags {
  const node = process as unknown as {
    noDeprecation?: boolean;
    binding(name: string): { setFlagsFromString?: SetFlags };
  };
  const wasQuiet = node.noDeprecation;
  try {
    if (!wasQuiet) node.noDeprecation = true;
    const { setFlagsFromString } = node.binding("v8");
    if (setFlagsFromString) return setFlagsFromString;
  } catch {
    // A later Node may withhold it.
  } finally {
    if (!wasQuiet) node.noDeprecation = wasQuiet;
  }
  return process.getBuiltinModule("node:v8").setFlagsFromString;
}

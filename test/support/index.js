export { assert } from "chai";
export { cleanEnvironment, ENGINES, launch, PTOOL, ROOT, runLua, runPtool } from "./ptool.js";
export { needsNode, needsProgram, needsShared, isCi } from "./requirements.js";
export { tempDir } from "./temp-dir.js";
export { openTerminal } from "./terminal.js";
export { freePort, isAlive, waitFor, waitForPort } from "./waiting.js";

import { assert, runLua, tempDir } from "../support/index.js";

suite("re without WebAssembly", () => {
  test("compile says that it is unsupported, and escape works", async () => {
    const script = `print(select(2, pcall(p.re.compile, "a")).kind, p.re.escape("a.b"))`;
    assert.equal(
      (await runLua(tempDir(), script, { nodeArgs: ["--jitless"] })).stdout,
      "unsupported\ta\\.b\n",
    );
  });
});

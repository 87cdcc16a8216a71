import { assert, runPtool, tempDir } from "../support/index.js";
import { examples } from "./manifests.js";

suite("the examples in the manifests", () => {
  for (const { name, code, prints } of examples.filter(({ uses }) => uses === undefined)) {
    test(`the example of ${name} does what it shows`, async () => {
      const script = tempDir({ "example.lua": code }).at("example.lua");
      const run = await runPtool(tempDir(), [script]);
      assert.equal(run.code, 0, run.stderr);
      if (prints !== undefined) assert.equal(run.stdout, prints);
    });
  }
});

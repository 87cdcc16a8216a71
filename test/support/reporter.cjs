const { writeFileSync } = require("node:fs");
const { reporters } = require("mocha");

/** Mocha's usual report, and the two counts in a file for the line that ends the run. */
module.exports = class extends reporters.Spec {
  constructor(runner, options) {
    super(runner, options);
    runner.once("end", () =>
      writeFileSync(options.reporterOption.counts, `${this.stats.passes} ${this.stats.failures}\n`),
    );
  }
};

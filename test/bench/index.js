// npm run bench [-- WORD...] runs the workloads whose file or name has one of the words.
// With --write, and no words, it also rewrites the table and the chart of docs/performance.md.
import { readdirSync } from "node:fs";
import { join } from "node:path";
import { measure } from "./harness.js";
import { judge, writeDocs } from "./report.js";

const words = process.argv.slice(2).filter((word) => word !== "--write");
const directory = join(import.meta.dirname, "workloads");
const rows = [];

for (const file of readdirSync(directory).filter((name) => name.endsWith(".js"))) {
  const { default: workloads = [] } = await import(join(directory, file));
  for (const workload of workloads) {
    if (words.length > 0 && !words.some((word) => `${file} ${workload.name}`.includes(word))) continue;
    console.log(workload.name);
    try {
      const results = await measure(workload);
      for (const [name, { time, memory }] of Object.entries(results)) {
        console.log(
          `  ${name.padEnd(34)} ${time.toFixed(3).padStart(8)} s ${memory.toFixed(0).padStart(6)} MB`,
        );
      }
      for (const row of workload.targets.map((target) => judge(workload, target, results))) {
        console.log(
          `  ${row.isMet ? "met   " : "MISSED"} ${row.comparison}: ${row.measured} (at most ${row.limit})`,
        );
        rows.push(row);
      }
    } catch (error) {
      console.log(`  failed: ${error.message}`);
      process.exitCode = 1;
    }
  }
}

console.log(`\n${rows.filter(({ isMet }) => isMet).length} of ${rows.length} targets met`);
if (process.argv.includes("--write") && words.length === 0 && !process.exitCode) writeDocs(rows);
process.exit();

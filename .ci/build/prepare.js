// npm runs this before it packs, and on an install from git. A global install leaves out the build's own tools,
// so they are fetched here.
import { execFileSync } from "node:child_process";
import { existsSync } from "node:fs";

const npm = (...args) =>
  execFileSync(process.execPath, [process.env.npm_execpath, ...args], { stdio: ["ignore", 2, 2] });
const here = ["--global=false", "--location=project", "--prefix", process.cwd()];

if (!existsSync("node_modules/tsx"))
  npm("ci", ...here, "--include=dev", "--ignore-scripts", "--no-audit", "--no-fund", "--dry-run=false");
npm("run", "--silent", "build", ...here);

import {
  existsSync,
  mkdirSync,
  mkdtempSync,
  readFileSync,
  realpathSync,
  rmSync,
  writeFileSync,
} from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join } from "node:path";

const made = [];
process.on("exit", () => made.forEach((path) => rmSync(path, { recursive: true, force: true })));

/** A new directory with these files, removed when the tests end. An object is written as JSON. */
export function tempDir(files = {}) {
  const path = realpathSync(mkdtempSync(join(tmpdir(), "ptool-test-")));
  made.push(path);
  const dir = {
    path,
    at: (name) => join(path, name),
    has: (name) => existsSync(dir.at(name)),
    read: (name, encoding = "utf8") => readFileSync(dir.at(name), encoding),
    write(name, content, options) {
      const isRaw = typeof content === "string" || content instanceof Uint8Array;
      mkdirSync(dirname(dir.at(name)), { recursive: true });
      writeFileSync(dir.at(name), isRaw ? content : JSON.stringify(content, null, 2), options);
    },
  };
  for (const [name, content] of Object.entries(files)) dir.write(name, content);
  return dir;
}

import { dirname, join, relative, resolve } from "node:path";
import type { Files, PtoolError } from "ptool/sdk";
import type { LuaService, PolicyView } from "ptool/sdk/unstable";
import { SyntaxFault } from "./lexer.js";
import { parse } from "./parser.js";
import type { Finding } from "./report.js";
import type { Chunk } from "./syntax.js";

export interface SourceFile {
  /** Its name in findings. */
  readonly name: string;
  /** Absent when it cannot be read or parsed, and then `fault` says why. */
  readonly chunk?: Chunk;
  readonly fault?: Finding;
}

/** A script and the files that it loads, each parsed once. */
export class Program {
  readonly entry: SourceFile;
  private readonly parsed = new Map<string, SourceFile>();

  constructor(
    private readonly host: { readonly files: Files; readonly lua: LuaService; readonly policy: PolicyView },
    name: string,
    read: () => Uint8Array,
  ) {
    this.entry = this.load(name, read);
    this.parsed.set(resolve(name), this.entry);
  }

  /** Where `p.require` looks for a module. */
  placesOf(name: string): string[] {
    const stem = join(dirname(this.entry.name), name.replaceAll(".", "/"));
    return [`${stem}.lua`, join(stem, "init.lua")];
  }

  module(name: string): SourceFile | undefined {
    const [plain, folder] = this.placesOf(name);
    return this.file(plain) ?? this.file(folder);
  }

  /** `undefined` unless the path names a file that the script could read. */
  file(name: string): SourceFile | undefined {
    const { files, policy } = this.host;
    if (name.includes("\0")) return undefined;
    const path = resolve(name);
    if (!this.parsed.has(path)) {
      if (!policy.judge("fs.read", path).allowed || !this.isFile(path)) return undefined;
      const near = relative(".", path);
      this.parsed.set(
        path,
        this.load(near.startsWith("../") ? path : near, () => files.read(path)),
      );
    }
    return this.parsed.get(path);
  }

  private isFile(path: string): boolean {
    try {
      return this.host.files.stat(path)?.type === "file";
    } catch {
      return false;
    }
  }

  private load(name: string, read: () => Uint8Array): SourceFile {
    const { lua } = this.host;
    const fault = (kind: Finding["kind"], message: string, line = 1, column = 1): SourceFile => ({
      name,
      fault: { file: name, line, column, kind, message },
    });
    try {
      const source = read();
      // The compiler also knows the rules of `goto`, `<const>` and `...`, and its own limits. It runs nothing.
      if (lua.engine.name === "lua54") lua.load(source, "script").release();
      return { name, chunk: parse(source) };
    } catch (thrown) {
      if (thrown instanceof SyntaxFault)
        return fault("syntax", thrown.message, thrown.position.line, thrown.position.column);
      const { kind, message } = thrown as PtoolError;
      if (kind === "io_error" || kind === "invalid_argument") return fault("unreadable", message);
      if (kind !== "lua_error") throw thrown;
      const [, line = "1", text] = /^(?:script:(\d+): )?(.*)$/s.exec(message) as (string | undefined)[];
      return fault("syntax", text as string, Number(line));
    }
  }
}

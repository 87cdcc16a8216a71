import { createRequire } from "node:module";
import type { PtoolErrorClass } from "ptool/sdk";
import type * as Library from "rregex";

export type Compiled = Library.RRegex;

/** Rust's `regex` crate, as WebAssembly. */
export class Engine {
  private library: typeof Library | undefined;
  /** Oldest first. The collector does not see their memory, often half a megabyte, so they are freed here. */
  private readonly cache = new Map<string, Compiled>();
  private capacity = 64;

  constructor(private readonly PtoolError: PtoolErrorClass) {}

  /** Valid until the next call. Throws the library's own error for a bad pattern. */
  compile(source: string): Compiled {
    let compiled = this.cache.get(source);
    if (compiled) return compiled;
    this.cache.set(source, (compiled = new (this.load().RRegex)(source)));
    for (const [key, oldest] of this.cache) {
      if (this.cache.size <= this.capacity) break;
      this.cache.delete(key);
      oldest.free();
    }
    return compiled;
  }

  /** For a pattern that was compiled before. The cache grows to hold all that a script keeps using. */
  recall(source: string): Compiled {
    return this.cache.get(source) ?? (this.capacity++, this.compile(source));
  }

  /** What is wrong with a pattern, if anything. */
  faultOf(source: string): string | undefined {
    this.load();
    try {
      this.compile(source);
      return undefined;
    } catch (error) {
      const lastLine = (error as Error).message.split("\n").at(-1) as string;
      return lastLine.replace(/^error: |\.$/g, "");
    }
  }

  private load(): typeof Library {
    if (!("WebAssembly" in globalThis)) {
      throw new this.PtoolError("unsupported", "regular expressions need WebAssembly, which this Node lacks");
    }
    return (this.library ??= createRequire(import.meta.url)("rregex") as typeof Library);
  }
}

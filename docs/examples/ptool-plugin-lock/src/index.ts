import { setTimeout as sleep } from "node:timers/promises";
import type { Files, Plugin, PtoolError } from "ptool/sdk";
import type { Handlers, Settings } from "./handlers.js";

interface Lock {
  readonly path: string;
  isHeld: boolean;
}

export default (({ PtoolError, settings }) => ({
  async "lock.acquire"({ files, signal }, path, { timeout_ms }) {
    const deadline = performance.now() + timeout_ms;
    while (!create(files, path)) {
      const left = deadline - performance.now();
      if (left <= 0) {
        const message = `${path} is still locked after ${timeout_ms} ms; if its holder is gone, remove the file`;
        throw new PtoolError("lock_error", message, { path, retryable: true });
      }
      await sleep(Math.min(settings.poll_ms, left), undefined, { signal });
    }
    // The script may change its directory before it lets go.
    return { path: files.resolve(path), isHeld: true };
  },

  "lock.Lock:close"({ files }, lock) {
    if (!lock.isHeld) return;
    lock.isHeld = false;
    files.remove(lock.path);
  },
})) satisfies Plugin<Handlers<{ "lock.Lock": Lock }>, object, Settings>;

/** Of several processes that create the same file exclusively, one succeeds. */
function create(files: Files, path: string): boolean {
  try {
    files.open(path, "wx").close();
    return true;
  } catch (error) {
    const cause = (error as PtoolError).details?.cause as NodeJS.ErrnoException | undefined;
    if (cause?.code === "EEXIST") return false;
    throw error;
  }
}

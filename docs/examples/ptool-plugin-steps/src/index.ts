import { setTimeout as sleep } from "node:timers/promises";
import type { Call, Plugin } from "ptool/sdk";
import type { Handlers, Settings } from "./handlers.js";

interface Journal {
  readonly path: string;
  closed: boolean;
}

export default (({ PtoolError, settings }) => {
  function hasFinished({ files }: Call, { path, closed }: Journal, name: string): boolean {
    if (closed) throw new PtoolError("steps_error", `the journal ${path} is closed`, { path });
    if (files.stat(path) === undefined) return false;
    return new TextDecoder().decode(files.read(path)).split(/\r?\n/).includes(name);
  }

  return {
    "steps.open": ({ files }, path) => ({ path: files.allowRead(path), closed: false }),

    async "steps.Journal:run"(call, journal, name, step) {
      if (hasFinished(call, journal, name)) return false;
      // Refuse before the step runs, or it would run again at every attempt.
      call.files.allowWrite(journal.path);
      await step();
      if (!call.skipInDryRun(`record ${name} in ${journal.path}`))
        call.files.write(journal.path, `${name}\n`, { append: true });
      return true;
    },

    async "steps.Journal:wait"(call, journal, name) {
      while (!hasFinished(call, journal, name))
        await sleep(settings.poll_ms, undefined, { signal: call.signal });
    },

    "steps.Journal:close"(_call, journal) {
      journal.closed = true;
    },
  };
}) satisfies Plugin<Handlers<{ "steps.Journal": Journal }>, object, Settings>;

import { bytesOf, flag } from "./git.js";
import type { Git } from "./git.js";
import type { OutcomeOut, StashApplyOptions } from "./handlers.js";
import { inFull } from "./methods.js";
import type { Methods } from "./methods.js";
import { lookUp, resolveTo } from "./refs.js";
import { orIdentity, signingAs, toSignature } from "./signatures.js";
import { listConflicts } from "./status.js";

const BLOCKED = /would be overwritten|already exists, no checkout|conflicts in index/i;

export const stashReads = { stashes: listStashes } satisfies Methods;

export const stashChanges = {
  async stash_save(git, ...args) {
    const [message, options] = inFull(args, 2);
    const { include_untracked, include_ignored, keep_index } = options;
    const signature = toSignature(git, options.signature);
    await git.begin("Stash the changes", options, "worktree");
    const said = await git.text(
      [
        ...["stash", "push"],
        ...flag(include_ignored || include_untracked, include_ignored ? "--all" : "--include-untracked"),
        ...flag(keep_index, "--keep-index"),
        ...flag(message, `--message=${message}`),
      ],
      { env: signingAs(await orIdentity(git, signature)) },
    );
    if (said.startsWith("No local changes")) git.fail("there is nothing to stash");
    return resolveTo(git, "commit", "refs/stash");
  },

  stash_apply: (git, ...args) => apply(git, ...inFull(args, 2)),

  async stash_pop(git, ...args) {
    const [index = 0, options] = inFull(args, 2);
    const outcome = await apply(git, index, options);
    if (outcome.outcome === "merged") await drop(git, index);
    return outcome;
  },

  async stash_drop(git, ...args) {
    const [index = 0, options] = inFull(args, 2);
    await findStash(git, index);
    await git.begin(`Drop stash ${index}`, options);
    await drop(git, index);
  },
} satisfies Methods;

async function listStashes(git: Git): Promise<{ index: number; oid: string; message: Buffer }[]> {
  if ((await lookUp(git, "refs/stash")) === undefined) return [];
  const records = await git.fields(["log", "--walk-reflogs", "-z", "--format=%H %gs", "refs/stash", "--"]);
  return records.map((record, index) => {
    const [oid, ...words] = record.split(" ");
    return { index, oid, message: bytesOf(words.join(" ")) };
  });
}

async function findStash(git: Git, index: number): Promise<string> {
  return (await listStashes(git))[index]?.oid ?? git.refuse(`there is no stash ${index}`);
}

async function apply(git: Git, index: number | undefined, options: StashApplyOptions): Promise<OutcomeOut> {
  const oid = await findStash(git, index ?? 0);
  await git.begin(`Apply stash ${index ?? 0}`, options, "worktree");
  const reply = await git.attempt(["stash", "apply", ...flag(options.reinstate_index, "--index"), oid]);
  if (reply.code === 0) return { outcome: "merged", oid, conflicts: [] };
  const conflicts = await listConflicts(git);
  if (conflicts.length === 0 && !BLOCKED.test(reply.stderr)) git.reject("stash", reply);
  return { outcome: "conflicted", oid, conflicts };
}

async function drop(git: Git, index: number): Promise<void> {
  await git.run(["stash", "drop", "--quiet", `refs/stash@{${index}}`]);
}

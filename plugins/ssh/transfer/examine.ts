import type { Job } from "../kit.js";
import type { Remote } from "../remote.js";
import { anchored, runScript } from "../script.js";

/** What a path leads to. A `symlink` is one that leads nowhere. */
export interface RemoteInfo {
  readonly type: "file" | "directory" | "symlink" | "other";
  readonly size: number;
  /** Permission bits. */
  readonly mode: number;
  /** `uid:gid`. */
  readonly owner: string;
}

const TYPES: Record<string, RemoteInfo["type"]> = { d: "directory", f: "file", l: "symlink", o: "other" };
/** `stat` differs from system to system, while POSIX fixes the first columns of `ls -l`. */
const SCRIPT = [
  "set -f",
  "unset BLOCK_SIZE LS_BLOCK_SIZE",
  'for p do if [ -d "$p" ]; then t=d; elif [ -f "$p" ]; then t=f; elif [ -e "$p" ]; then t=o',
  'elif [ -L "$p" ]; then echo l; continue; else echo; continue; fi',
  'printf "%s " $t $(ls -ldnL "$p"); echo; done',
];

/** One answer for each path, `undefined` where nothing is there. */
export async function examine(
  job: Job,
  remote: Remote,
  ...paths: string[]
): Promise<(RemoteInfo | undefined)[]> {
  const script = {
    purpose: `examine ${remote.target}:${paths[0]}`,
    lines: SCRIPT,
    args: paths.map(anchored),
  };
  const lines = (await runScript(job, remote, script)).toString().split("\n");
  return paths.map((_, index) => {
    const [type, permissions = "", , uid, gid, size] = (lines[index] ?? "").split(" ");
    if (!TYPES[type]) return undefined;
    return {
      type: TYPES[type],
      size: Number(size) || 0,
      mode: parseMode(permissions),
      owner: `${uid}:${gid}`,
    };
  });
}

function parseMode(permissions: string): number {
  return [...permissions.slice(1, 10)].reduce((mode, letter, index) => {
    const special = /[st]/i.test(letter) ? 0o4000 >> Math.floor(index / 3) : 0;
    return mode | special | (/[rwxst]/.test(letter) ? 0o400 >> index : 0);
  }, 0);
}

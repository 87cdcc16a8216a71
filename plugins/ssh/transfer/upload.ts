import { randomBytes } from "node:crypto";
import { posix } from "node:path";
import type { Call } from "ptool/sdk";
import type { Job } from "../kit.js";
import { anchored, runScript } from "../script.js";
import { examine } from "./examine.js";
import type { RemoteInfo } from "./examine.js";
import { findLanding } from "./landing.js";
import type { Landing } from "./landing.js";
import { readChunks, walk } from "./local-tree.js";
import { packTree } from "./pack.js";
import { carryOut, joinPath, nameOf, withoutSlash, withProgress } from "./transfer.js";
import type { Transfer, TransferResult } from "./transfer.js";

type Destination = Landing<RemoteInfo | undefined>;

/** Every script takes the destination, the directory to create first, and a name for its temporary file. */
const PROLOGUE = ["d=$1", '[ -z "$2" ] || mkdir -p "$2" || exit', 'trap "exit 1" HUP INT PIPE TERM'];
const FOLLOW_LINKS =
  'n=0; while [ -L "$d" ] && [ $n -lt 40 ]; do n=$((n+1)); l=$(readlink "$d") || exit; ' +
  "case $l in /*) d=$l;; *) d=${d%/*}/$l;; esac; done";
/** A dropped connection looks like the end of the file, so the size tells whether all of it has come. */
const RECEIVE = [
  'clean() { rm -f "$t"; }',
  "trap clean EXIT",
  'cat >"$t" && [ $(wc -c <"$t") -eq $4 ] || exit',
];
const NEW_FILE = [FOLLOW_LINKS, "t=${d%/*}/$3", ...RECEIVE, 'mv -f "$t" "$d"'];
/** Where a rename cannot keep the owner or is not allowed, the received file is copied over the old one. */
const OLD_FILE = [
  FOLLOW_LINKS,
  '[ -w "$d" ] || { echo permission denied >&2; exit 1; }',
  "umask 077",
  't=${d%/*}/$3; beside=true; [ -w "${d%/*}/" ] || { t=${TMPDIR:-/tmp}/$3; beside=false; }',
  ...RECEIVE,
  '{ $beside && chown $5 "$t" && chmod $6 "$t" && mv -f "$t" "$d"; } 2>/dev/null || cat "$t" >"$d"',
];
const DEVICE = ['cat >"$d"'];
/** The tree is unpacked apart, and put in place by a script at the end of the archive. See `packTree`. */
const TREE = [
  'if [ -d "$d" ]; then t=$d/$3; [ -w "$d" ] || chmod u+w "$d"; else t=${d%/*}/$3; fi',
  'clean() { rm -rf "$t"; }',
  "trap clean EXIT",
  'mkdir -m 700 "$t" && (cd "$t" && exec tar -xpof -) && [ -f "$t/complete" ] && sh "$t/commit" "$t/tree" "$d"',
];

export function upload(call: Call, transfer: Transfer): Promise<TransferResult> {
  const { remote, localPath, remotePath, gate } = transfer;
  return carryOut(call, transfer, "upload", async (job) => {
    const source = call.files.stat(localPath);
    if (source?.type !== "file" && source?.type !== "directory") {
      const why = source ? "it is neither a file nor a directory" : "no such file or directory";
      throw remote.fail(`cannot upload ${localPath}: ${why}`, { path: localPath });
    }
    const isDirectory = source.type === "directory";
    if (isDirectory) gate?.("src=directory");
    const entries = isDirectory ? walk(call.files, remote, localPath) : undefined;
    const name = nameOf(localPath) ?? posix.basename(call.files.realPath(localPath));

    const given = withoutSlash(remotePath);
    const paths = [given, joinPath(remotePath, name), posix.dirname(given)];
    const found = await examine(job, remote, ...paths);
    const landing = await findLanding(
      transfer,
      { name, isDirectory },
      remotePath,
      (at) => found[paths.indexOf(at)],
    );
    if (entries === undefined) {
      if (landing.isInside) gate?.("dst=directory");
      return {
        bytes: await sendFile(job, transfer, source.size, landing),
        to: `${remote.target}:${landing.path}`,
      };
    }
    const sum = (list: typeof entries): number => list.reduce((total, { size }) => total + size, 0);
    await withProgress(job, transfer, { label: name, total: sum(entries) }, (advance) => {
      const input = packTree(call.files, remote, entries, {
        merges: landing.existing !== undefined,
        advance,
      });
      return send(job, transfer, landing, { lines: TREE, args: [], input });
    });
    return { bytes: sum(entries.filter(({ isLinked }) => !isLinked)) };
  });
}

async function sendFile(
  job: Job,
  transfer: Transfer,
  knownSize: number,
  landing: Destination,
): Promise<number> {
  const { files } = job.call;
  const { remote, localPath } = transfer;
  // The files of /proc and /sys do not tell their true size.
  const whole = knownSize <= 4096 ? files.read(localPath) : undefined;
  const size = whole?.length ?? knownSize;
  const { type, owner = "", mode = 0 } = landing.existing ?? {};
  const lines = type === "file" ? OLD_FILE : type === "other" ? DEVICE : NEW_FILE;
  await withProgress(job, transfer, { label: posix.basename(localPath), total: size }, (advance) => {
    const input = whole ? [whole] : readChunks(files, remote, { path: localPath, size }, advance);
    return send(job, transfer, landing, { lines, args: [String(size), owner, mode.toString(8)], input });
  });
  return size;
}

function send(
  job: Job,
  { remote, localPath }: Transfer,
  { path, missingParent }: Destination,
  { lines, args, input }: { lines: string[]; args: string[]; input: Iterable<Uint8Array> },
): Promise<unknown> {
  const temporary = `.ptool-${randomBytes(6).toString("hex")}.tmp`;
  return runScript(job, remote, {
    purpose: `upload ${localPath} to ${remote.target}:${path}`,
    lines: [...PROLOGUE, ...lines],
    args: [anchored(path), missingParent === undefined ? "" : anchored(missingParent), temporary, ...args],
    input,
  });
}

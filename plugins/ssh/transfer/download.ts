import { posix } from "node:path";
import type { Call, FileInfo, Files } from "ptool/sdk";
import { isKind } from "../kit.js";
import type { Job } from "../kit.js";
import { anchored, runScript } from "../script.js";
import { examine } from "./examine.js";
import { findLanding } from "./landing.js";
import { TarReader } from "./tar.js";
import { carryOut, nameOf, withProgress } from "./transfer.js";
import type { Transfer, TransferResult } from "./transfer.js";
import { Unpacker } from "./unpack.js";

/** The variables keep macOS's `._` files and the user's own tar options out of the archive. */
const PACK = ["unset TAR_OPTIONS", 'cd "$1" && COPYFILE_DISABLE=1 exec tar -cf - .'];

export function download(call: Call, transfer: Transfer): Promise<TransferResult> {
  const { remote, localPath, remotePath } = transfer;
  const { files } = call;
  const purpose = `download ${remote.target}:${remotePath}`;
  const refuse = (why: string): Error => remote.fail(`cannot ${purpose}: ${why}`, { path: remotePath });
  const fetch = (job: Job, lines: string[], stdout?: (chunk: Buffer) => void): Promise<Buffer> =>
    runScript(job, remote, { purpose, lines, args: [anchored(remotePath)], stdout });

  async function receiveFile(job: Job, path: string, advance: (bytes: number) => void): Promise<number> {
    const next = files.replace(path);
    let bytes = 0;
    try {
      await fetch(job, ['exec cat "$1"'], (chunk) => {
        next.file.write(chunk);
        bytes += chunk.length;
        advance(chunk.length);
      });
      next.commit();
      return bytes;
    } finally {
      next.discard();
    }
  }

  async function receiveTree(
    job: Job,
    root: string,
    isNew: boolean,
    advance: (bytes: number) => void,
  ): Promise<number> {
    const unpacker = new Unpacker(files, root, refuse);
    const reader = new TarReader(unpacker, () => refuse("the host sent a damaged archive"));
    try {
      await fetch(job, PACK, (chunk) => (reader.write(chunk), advance(chunk.length)));
      if (!reader.isComplete) throw refuse("the host sent only part of the archive");
      unpacker.finish();
      return unpacker.bytes;
    } catch (error) {
      unpacker.abandon();
      // A second try would put its copy inside what the first had left.
      if (isNew && files.stat(root, { writing: true })) files.remove(root, { recursive: true });
      throw error;
    }
  }

  return carryOut(call, transfer, "download", async (job) => {
    const [source] = await examine(job, remote, remotePath);
    if (source?.type !== "file" && source?.type !== "directory")
      throw refuse(
        source?.type === "other" ? "it is neither a file nor a directory" : "no such file or directory",
      );
    const isDirectory = source.type === "directory";
    if (isDirectory) transfer.gate?.("src=directory");
    const name =
      nameOf(remotePath) ??
      nameOf((await fetch(job, ['cd "$1" && pwd'])).toString().replace(/\n$/, "")) ??
      ".";
    const look = (path: string): Pick<FileInfo, "type"> | undefined => lookLocally(files, path, localPath);
    const { path, existing, missingParent } = await findLanding(
      transfer,
      { name, isDirectory },
      localPath,
      look,
    );
    files.allowWrite(path, { tree: isDirectory });
    if (missingParent !== undefined) files.makeDirectory(missingParent);
    const bytes = await withProgress(
      job,
      transfer,
      { label: name, total: isDirectory ? undefined : source.size },
      (advance) =>
        isDirectory
          ? receiveTree(job, path, existing === undefined, advance)
          : receiveFile(job, path, advance),
    );
    return { bytes };
  });
}

/** The policy may allow the destination and withhold its parent, which then has to be there. */
function lookLocally(files: Files, path: string, destination: string): Pick<FileInfo, "type"> | undefined {
  const isParent = path === posix.dirname(destination);
  try {
    return files.stat(path, { writing: !isParent || !files.mayRead(path) });
  } catch (error) {
    if (isParent && isKind(error, "permission_denied")) return { type: "directory" };
    throw error;
  }
}

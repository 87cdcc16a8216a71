import { existsSync, readdirSync, readFileSync } from "node:fs";

interface ProcessRow {
  readonly pid: number;
  readonly parent: number;
  readonly group: number;
}

/** The live processes among `roots`, their descendants and, if given, the members of a process group. */
export function findFamily(roots: Iterable<number>, group?: number): number[] {
  const rows = listProcesses();
  const wanted = new Set(roots);
  const family = new Set(
    rows.filter((row) => wanted.has(row.pid) || row.group === group).map((row) => row.pid),
  );
  for (let size = 0; size !== family.size;) {
    size = family.size;
    for (const row of rows) if (family.has(row.parent)) family.add(row.pid);
  }
  return [...family];
}

/** The resident memory of a process and its descendants. It is cheap enough to sample. */
export function residentBytes(root: number): number {
  try {
    if (!existsSync(`/proc/self/task/${process.pid}/children`)) {
      const { execFileSync } = process.getBuiltinModule("node:child_process");
      const sizes = execFileSync("/bin/ps", ["-o", "rss=", "-p", findFamily([root]).join(",")], {
        encoding: "utf8",
      });
      return sizes.split("\n").reduce((sum, size) => sum + Number(size) * 1024, 0);
    }
    const own =
      Number(/^VmRSS:\s*(\d+)/m.exec(readFileSync(`/proc/${root}/status`, "latin1"))?.[1] ?? 0) * 1024;
    const children = readFileSync(`/proc/${root}/task/${root}/children`, "latin1").match(/\d+/g) ?? [];
    return children.map(Number).reduce((sum, child) => sum + residentBytes(child), own);
  } catch {
    // It has ended.
    return 0;
  }
}

export function signalAll(pids: Iterable<number>, signal: NodeJS.Signals): void {
  for (const pid of pids) {
    try {
      process.kill(pid, signal);
    } catch {
      // It has ended, or belongs to another user.
    }
  }
}

function listProcesses(): ProcessRow[] {
  const rows: ProcessRow[] = [];
  const add = (pid: string, [state, parent, group]: string[]): void => {
    if (!state.startsWith("Z")) rows.push({ pid: Number(pid), parent: Number(parent), group: Number(group) });
  };
  if (!existsSync("/proc/self/stat")) {
    const { execFileSync } = process.getBuiltinModule("node:child_process");
    const listing = execFileSync("/bin/ps", ["-axo", "pid=,state=,ppid=,pgid="], { encoding: "utf8" });
    for (const line of listing.trim().split("\n")) {
      const [pid, ...fields] = line.trim().split(/\s+/);
      add(pid, fields);
    }
    return rows;
  }
  for (const pid of readdirSync("/proc")) {
    if (!/^\d+$/.test(pid)) continue;
    try {
      const stat = readFileSync(`/proc/${pid}/stat`, "latin1");
      add(pid, stat.slice(stat.lastIndexOf(")") + 2).split(" ", 3));
    } catch {
      // It ended during the walk.
    }
  }
  return rows;
}

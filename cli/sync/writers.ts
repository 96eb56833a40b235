// `slow-command > file` empties the file long before it fills it. Only Linux tells, in /proc, that
// someone is still at it.
import fs, { type Stats } from "node:fs";
import { isGranted } from "../../net/runtime/current.ts";
import { isSameFile } from "./files.ts";

const ACCESS_MODE = 0o3, WRITE_ONLY = 0o1, READ_WRITE = 0o2, APPEND = 0o2000;

/** Looks out for a process that is writing a file anew. */
export class WriterSearch {
  readonly #file: Stats;
  readonly #folder: string;
  /** The descriptor that was found last, which saves looking at all others. */
  #found: string | undefined;

  /** `folder` is where the file is, or was. */
  constructor(file: Stats, folder: string) {
    this.#file = file;
    this.#folder = folder;
  }

  /** It is `unknown` also with a process that may read too, as an editor holds a file for good. */
  look(): "writing" | "nobody" | "unknown" {
    if (this.#found !== undefined && this.#modeOf(this.#found) === WRITE_ONLY) return "writing";
    if (!showsOpenFiles()) return "unknown";
    let answer: "nobody" | "unknown" = "nobody";
    for (const id of entriesOf("/proc").filter((name) => /^\d+$/.test(name))) {
      for (const number of entriesOf(`/proc/${id}/fd`)) {
        const mode = this.#modeOf(this.#found = `/proc/${id}/fd/${number}`);
        if (mode === WRITE_ONLY) return "writing";
        if (mode === READ_WRITE) answer = "unknown";
      }
    }
    return answer;
  }

  /** How `descriptor` has our file open, unless it is of another, or only appends as a log does. */
  #modeOf(descriptor: string): number | undefined {
    try {
      // The name comes first, since asking a dead network drive about a file would hang.
      if (!fs.readlinkSync(descriptor).startsWith(this.#folder)) return undefined;
      if (!isSameFile(fs.statSync(descriptor), this.#file)) return undefined;
      const info = fs.readFileSync(descriptor.replace("/fd/", "/fdinfo/"), "utf8");
      const flags = parseInt(/^flags:\s*(\d+)/m.exec(info)![1], 8);
      return flags & APPEND ? undefined : flags & ACCESS_MODE;
    } catch {
      // It was closed just now, or is not ours to look at.
      return undefined;
    }
  }
}

/** Deno lets a program into /proc only with all permissions. */
function showsOpenFiles(): boolean {
  try {
    return isGranted({ name: "read" }) && fs.readFileSync("/proc/self/fdinfo/1").length > 0;
  } catch {
    return false;
  }
}

function entriesOf(folder: string): string[] {
  try {
    return fs.readdirSync(folder);
  } catch {
    return [];
  }
}

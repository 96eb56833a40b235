import { createHash } from "node:crypto";
import { renameSync, type Stats } from "node:fs";
import { basename, dirname, join } from "node:path";
import { CommandError } from "../failure.ts";
import { flushFolder, removeIfThere, statIfThere, unlessMissing, writeFlushed } from "./files.ts";
import { OpenCopy, type Outline, outlineOf } from "./open_copy.ts";
import { swapIn } from "./swap.ts";

const WATCH_REPLACED_MS = 5000;
const MAX_KEPT_OPEN = 16;

/** Content that another program wrote. */
export interface Save {
  /** The whole content. */
  bytes: Uint8Array;
  /** The file that it was written to. */
  copy: OpenCopy;
  /** Whether that file no longer has the name, because our write crossed this one. */
  crossed: boolean;
}

/**
 * A file that editors and we both write, without locks. It is replaced in a way that keeps the
 * former file, which is then watched for a while: no save is overwritten unseen.
 */
export class SharedFile implements Disposable {
  /** The path, with links resolved. */
  readonly path: string;
  readonly #incoming: string;
  readonly #displaced: string;
  readonly #guard: (() => void) | undefined;
  #current: OpenCopy | undefined;
  /** Of the content before the next file that takes the name. */
  #outline: Outline;
  /** The owner and mode, for when the file has to be made again. */
  #lastStatus: Stats | undefined;
  #replaced: { copy: OpenCopy; until: number }[] = [];
  #keptOpen = new WeakSet<OpenCopy>();

  /**
   * Starts to watch, and picks up a swap that a crash has left half done. `guard` throws while the
   * path must not be followed to another file.
   */
  constructor(path: string, lastContent?: Uint8Array, guard?: () => void) {
    this.#guard = guard;
    this.path = path;
    this.#outline = outlineOf(lastContent);
    const tag = createHash("sha256").update(basename(path)).digest("hex").slice(0, 8);
    this.#incoming = join(dirname(path), `.infinote-${tag}.new`);
    this.#displaced = join(dirname(path), `.infinote-${tag}.old`);
    removeIfThere(this.#incoming);
    if (statIfThere(this.#displaced) === undefined) return;
    if (statIfThere(path) === undefined) renameSync(this.#displaced, path);
    else this.#watchReplaced(new OpenCopy(this.#displaced, this.#outline));
  }

  /**
   * The next save, or why there is none. Each call ends the care for the save before it. It throws
   * while there can be no file, as without its folder.
   */
  poll(): Save | "writing" | "missing" | "unchanged" {
    for (const { copy } of this.#replaced) {
      if (copy.changed) return saveFrom(copy, true);
    }
    this.#forgetReplaced();
    const status = statIfThere(this.path);
    const current = this.#current;
    if (current && status && current.is(status)) {
      this.#lastStatus = status;
      return current.changed ? saveFrom(current, false) : "unchanged";
    }
    // What was renamed is now a backup, and none of our business. What was removed may hold a save.
    if (current?.changed && current.isOnlyCopy) return saveFrom(current, false);
    if (status === undefined) {
      const folder = dirname(this.path);
      if (statIfThere(folder)?.isDirectory()) return "missing";
      throw new CommandError("local-file", `The folder ${folder} is gone`);
    }
    if (!status.isFile()) {
      throw new CommandError("local-file", `${this.path} is not a regular file`);
    }
    this.#guard?.();
    const copy = unlessMissing(() => new OpenCopy(this.path, current?.outline ?? this.#outline));
    if (copy === undefined) return "missing";
    this.#dropCurrent();
    this.#lastStatus = status;
    return saveFrom(this.#current = copy, false);
  }

  /** Goes on watching `copy` however long ago it was replaced, as a program keeps writing to it. */
  keepOpen(copy: OpenCopy): void {
    this.#keptOpen.add(copy);
  }

  /**
   * Replaces the content, keeping owner and mode. Call it only after {@linkcode poll} had no save.
   * Gives the file that lost the name, and ours unless another program created one first.
   * `beforeSwap` runs once the new content is on the disk.
   */
  replace(
    bytes: Uint8Array,
    beforeSwap?: () => void,
  ): { written?: OpenCopy; displaced?: OpenCopy } {
    this.#guard?.();
    removeIfThere(this.#incoming);
    writeFlushed(this.#incoming, bytes, statIfThere(this.path) ?? this.#lastStatus);
    const written = OpenCopy.ofOwn(this.#incoming, outlineOf(bytes));
    let placed: boolean;
    try {
      beforeSwap?.();
      placed = swapIn(this.#incoming, this.path, this.#displaced);
    } catch (error) {
      written.close();
      // Nobody knows now what the file holds, so the next poll reads it.
      this.#dropCurrent();
      throw error;
    }
    flushFolder(dirname(this.path));

    const former = this.#current;
    const status = statIfThere(this.#displaced);
    const known = status !== undefined && former?.is(status);
    const displaced = known
      ? former
      : unlessMissing(() => new OpenCopy(this.#displaced, former?.outline ?? this.#outline));
    if (!known) this.#dropCurrent();
    if (displaced) this.#watchReplaced(displaced);
    this.#current = placed ? written : undefined;
    if (!placed) written.close();
    return { written: this.#current, displaced };
  }

  /** Lets go of all files. */
  [Symbol.dispose](): void {
    this.#current?.close();
    for (const { copy } of this.#replaced) copy.close();
  }

  #dropCurrent(): void {
    this.#outline = this.#current?.outline ?? this.#outline;
    this.#current?.close();
    this.#current = undefined;
  }

  #watchReplaced(copy: OpenCopy): void {
    this.#replaced.push({ copy, until: performance.now() + WATCH_REPLACED_MS });
  }

  #forgetReplaced(): void {
    if (this.#replaced.length === 0) return;
    removeIfThere(this.#displaced);
    const kept = this.#replaced.filter(({ copy }) => this.#keptOpen.has(copy)).slice(
      -MAX_KEPT_OPEN,
    );
    this.#replaced = this.#replaced.filter((entry) => {
      const keep = entry.until > performance.now() || kept.includes(entry);
      if (!keep) entry.copy.close();
      return keep;
    });
  }
}

function saveFrom(copy: OpenCopy, crossed: boolean): Save | "writing" {
  const bytes = copy.take();
  return bytes === undefined ? "writing" : { bytes, copy, crossed };
}

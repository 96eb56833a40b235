import { createHash } from "node:crypto";
import { basename, dirname, join } from "node:path";
import { flushFolder, removeIfThere, statIfThere, writeFlushed } from "../files.ts";
import { OpenCopy } from "./open_copy.ts";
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
  #current: OpenCopy | undefined;
  #replaced: { copy: OpenCopy; until: number }[] = [];
  #keptOpen = new WeakSet<OpenCopy>();

  /** Starts to watch, and picks up a swap that a crash has left half done. */
  constructor(path: string) {
    this.path = path;
    const tag = createHash("sha256").update(basename(path)).digest("hex").slice(0, 8);
    this.#incoming = join(dirname(path), `.infinote-${tag}.new`);
    this.#displaced = join(dirname(path), `.infinote-${tag}.old`);
    removeIfThere(this.#incoming);
    if (statIfThere(this.#displaced) === undefined) return;
    if (statIfThere(path) === undefined) Deno.renameSync(this.#displaced, path);
    else this.#watchReplaced(new OpenCopy(this.#displaced, 0));
  }

  /** The next save, or why there is none. Each call ends the care for the save before it. */
  poll(): Save | "writing" | "missing" | "unchanged" {
    for (const { copy } of this.#replaced) {
      if (copy.changed) return saveFrom(copy, true);
    }
    this.#forgetReplaced();
    if (this.#current?.changed) return saveFrom(this.#current, false);
    const info = statIfThere(this.path);
    if (info === undefined) return "missing";
    if (this.#current?.is(info)) return "unchanged";
    try {
      const copy = new OpenCopy(this.path, this.#current?.size ?? 0);
      this.#current?.close();
      this.#current = copy;
      return saveFrom(copy, false);
    } catch (error) {
      if (error instanceof Deno.errors.NotFound) return "missing";
      throw error;
    }
  }

  /** Goes on watching `copy` however long ago it was replaced, as a program keeps writing to it. */
  keepOpen(copy: OpenCopy): void {
    this.#keptOpen.add(copy);
  }

  /**
   * Replaces the content, keeping owner and mode. Call it only after {@linkcode poll} had no save.
   * Gives the file that lost the name, and ours unless another program created one first.
   */
  replace(bytes: Uint8Array): { written?: OpenCopy; displaced?: OpenCopy } {
    writeFlushed(this.#incoming, bytes, statIfThere(this.path));
    const written = OpenCopy.ofOwn(this.#incoming, bytes.length);
    const placed = swapIn(this.#incoming, this.path, this.#displaced);
    flushFolder(dirname(this.path));

    const former = this.#current;
    const info = statIfThere(this.#displaced);
    const known = info !== undefined && former?.is(info);
    const displaced = known ? former : info && new OpenCopy(this.#displaced, former?.size ?? 0);
    if (!known) former?.close();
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

// A note's lease and its checkpoints. One head record names the owner and the range of parts that
// hold the log. Every write checks the head, so only the latest owner's can succeed.
import { RelayError } from "../errors.ts";
import type { Roster } from "./roster.ts";
import { readRecord, type RelayStore, STORE_VERSION, type StoreKey } from "./store.ts";

interface Head {
  version: number;
  owner: string | null;
  first: number;
  end: number;
}

// Deno KV takes 64 KiB in a value, and 800 KiB or 1,000 changes in a write.
const PART_BYTES = 60 * 1024;
const PARTS_PER_WRITE = 10;
const DELETES_PER_WRITE = 500;
// A small entry costs a reader more than its bytes.
const LEAST_ENTRY_BYTES = 1024;
const ACQUIRE_ATTEMPTS = 10;

/** A list of JSON entries in the store, of any size, that only its owner can add to. */
export class CheckpointLog {
  readonly #store: RelayStore;
  readonly #key: StoreKey;
  #head: Head;
  #versionstamp: string;
  // What may be appended before a fresh start is cheaper to read than the log.
  #allowance = 0;

  private constructor(store: RelayStore, key: StoreKey, head: Head, versionstamp: string) {
    this.#store = store;
    this.#key = key;
    this.#head = head;
    this.#versionstamp = versionstamp;
  }

  /** Becomes the owner of the log at `key`, unless another instance that lives is. */
  static async acquire(
    store: RelayStore,
    key: StoreKey,
    roster: Roster,
  ): Promise<CheckpointLog | undefined> {
    // An owner that does not know of its lapse may go on writing, and get in between.
    for (let attempt = 0; attempt < ACQUIRE_ATTEMPTS; attempt++) {
      const { value, versionstamp } = await store.get(key);
      const { owner, first, end } = readRecord<Head>(value, key) ??
        { owner: null, first: 0, end: 0 };
      let write = store.atomic().check({ key, versionstamp });
      if (owner !== null && owner !== roster.id) {
        const lapsed = await roster.lapsed(owner);
        if (lapsed === undefined) return undefined;
        write = write.check(lapsed);
      }
      const head = { version: STORE_VERSION, owner: roster.id, first, end };
      const result = await write.set(key, head).commit();
      if (result.ok) return new CheckpointLog(store, key, head, result.versionstamp);
    }
    return undefined;
  }

  /** Whether the next entry should be a full one, given to {@linkcode restart}. */
  get wantsRestart(): boolean {
    return this.#allowance <= 0;
  }

  /** The entries, oldest first. */
  async read(): Promise<unknown[]> {
    const { first, end } = this.#head;
    const range = { start: this.#partKey(first), end: this.#partKey(end) };
    const parts = await Array.fromAsync(this.#store.list(range), ({ value }) => value as BlobPart);
    try {
      if (parts.length !== end - first) throw new Error(`${parts.length} of ${end - first} parts`);
      const lines = (await new Blob(parts).text()).split("\n");
      if (lines.pop() !== "") throw new Error("The last entry is cut short");
      return lines.map((line) => JSON.parse(line));
    } catch (cause) {
      // A later owner may have cleared the parts away; this write fails if there is one.
      await this.#write([], {});
      const message = `The checkpoint at ${JSON.stringify(this.#key)} is damaged`;
      throw new RelayError("damaged-checkpoint", message, { cause });
    }
  }

  /** Adds an entry. */
  async append(entry: unknown): Promise<void> {
    const bytes = await this.#add(entry, this.#head.first);
    this.#allowance -= Math.max(bytes, LEAST_ENTRY_BYTES);
  }

  /** Replaces all entries by one. */
  async restart(entry: unknown): Promise<void> {
    this.#allowance = PART_BYTES + await this.#add(entry, this.#head.end);
    // From 0, to clear what an owner left who died at this point.
    const stale = { start: this.#partKey(0), end: this.#partKey(this.#head.first) };
    const keys = await Array.fromAsync(this.#store.list(stale), ({ key }) => key as StoreKey);
    while (keys.length > 0) {
      await keys.splice(0, DELETES_PER_WRITE)
        .reduce((write, key) => write.delete(key), this.#store.atomic()).commit();
    }
  }

  /** Lets another instance take over at once. */
  release(): Promise<void> {
    return this.#write([], { owner: null });
  }

  async #add(entry: unknown, first: number): Promise<number> {
    const bytes = new TextEncoder().encode(`${JSON.stringify(entry)}\n`);
    const parts: [StoreKey, Uint8Array][] = [];
    let { end } = this.#head;
    for (let offset = 0; offset < bytes.length; offset += PART_BYTES) {
      parts.push([this.#partKey(end++), bytes.slice(offset, offset + PART_BYTES)]);
    }
    // Parts count for nothing until the head takes them in, with the last write.
    while (parts.length > PARTS_PER_WRITE) await this.#write(parts.splice(0, PARTS_PER_WRITE), {});
    await this.#write(parts, { first, end });
    return bytes.length;
  }

  async #write(parts: [StoreKey, Uint8Array][], changes: Partial<Head>): Promise<void> {
    const key = this.#key;
    const head = { ...this.#head, ...changes };
    const write = this.#store.atomic().check({ key, versionstamp: this.#versionstamp });
    const result = await parts.reduce((write, part) => write.set(...part), write)
      .set(key, head).commit();
    if (!result.ok) throw new RelayError("lease-lost", "Another instance has taken the note over");
    this.#head = head;
    this.#versionstamp = result.versionstamp;
  }

  #partKey(index: number): StoreKey {
    return [...this.#key, index];
  }
}

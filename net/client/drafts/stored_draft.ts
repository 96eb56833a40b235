// A draft is two records. The base has all that can be long, and is written rarely. The head is
// written for each key, and tells how things differ from the base. Bases take turns under two keys,
// so whenever a process dies, the head in the store still has its base.
import type { BatchCounter } from "../../../core/directory/receipts.ts";
import { toError } from "../../../core/errors.ts";
import type { LogPosition } from "../../../core/log/entry.ts";
import { LocalUser } from "../../../core/replica/local_user.ts";
import type { Layer } from "../../../core/replica/pending_edits.ts";
import type { Conflict } from "../../../core/replica/upstream.ts";
import { UserTable } from "../../../core/session/base/user_table.ts";
import { Buffer } from "../../../core/text/buffer.ts";
import { ChangeSet } from "../../../core/text/change/change_set.ts";
import { applyEdit } from "../../../core/text/edit.ts";
import { quoted } from "../../../core/xml/errors.ts";
import {
  loadLayers,
  loadRuns,
  loadSteps,
  storeChanges,
  type StoredRuns,
  type StoredStep,
  storeLayers,
  storeRuns,
} from "./draft_layers.ts";
import { seal, unseal } from "./draft_record.ts";
import { DraftError, type DraftStore } from "./draft_store.ts";

/** Unconfirmed edits, with the confirmed text that they were made on. */
export interface DraftEdits {
  readonly buffer: Buffer;
  readonly users: UserTable;
  readonly position: LogPosition | undefined;
  readonly flight: readonly Layer[];
  readonly waiting: readonly Layer[];
  readonly lastSerial: number;
}

/** What a draft holds. */
export interface DraftContent {
  readonly receipts: Pick<BatchCounter, "id" | "count">;
  /** Those that no listener has had. Another array stands for other conflicts. */
  readonly conflicts: readonly Conflict[];
  readonly edits: DraftEdits | undefined;
}

type StoredUsers = [id: number, name: string][];

interface Base {
  conflicts: readonly Conflict[];
  users: StoredUsers;
  runs: StoredRuns;
  layers: string;
}

interface DraftHead {
  client: string;
  batch: number;
  base?: { slot: number; checksum: string };
  edits?: {
    position: LogPosition | undefined;
    /** The writers, and the authors of `confirmed`. */
    users: StoredUsers;
    /** How the confirmed text differs from that of the base. */
    confirmed: StoredStep[];
    writers: [name: string, hue: number, renameIfTaken: boolean][];
    /** The base's JSON keeps so many characters at each end, and has `middle` between them. */
    layers: [start: number, middle: string, end: number];
    inFlight: number;
    lastSerial: number;
  };
}

/** What is remembered of the base that was written last. */
interface WrittenBase {
  readonly reference: NonNullable<DraftHead["base"]>;
  readonly conflicts: readonly Conflict[];
  readonly layers: string;
  readonly buffer: Buffer | undefined;
  readonly since: ChangeSet;
  /** How many characters heads may still spend on differences, before a new base is cheaper. */
  budget: number;
}

const SLOTS = [0, 1];
const LEAST_BUDGET = 4096;

/** One draft in a store. Calls must not overlap, and each takes what it needs before it waits. */
export class StoredDraft {
  readonly key: string;
  readonly #store: DraftStore;
  /** What messages call it. */
  readonly #title: string;
  #base: WrittenBase | undefined;
  #following = new AbortController();
  /** The slot that the last head referred to. */
  #slot = 1;
  /** That head, if the store has failed on it, and so may hold it or the one before. */
  #unsureHead: string | undefined;

  /** `place` tells people where the head is. */
  constructor(store: DraftStore, key: string, path: string, place: string = `the key ${key}`) {
    this.#store = store;
    this.key = key;
    this.#title = `The draft of ${quoted(path)}, at ${place},`;
  }

  /** An error about this draft, whose message goes on with `predicate`. */
  error(code: DraftError["code"], predicate: string, cause?: unknown): DraftError {
    const options = cause === undefined ? undefined : { cause };
    const reason = options ? `: ${toError(cause).message}` : "";
    return new DraftError(code, this.key, `${this.#title} ${predicate}${reason}`, options);
  }

  /** Takes whatever `parse` throws for damage. */
  parse<Value>(parse: () => Value): Value {
    try {
      return parse();
    } catch (cause) {
      throw this.error("damaged-draft", "is damaged, and was left in place", cause);
    }
  }

  async read(): Promise<DraftContent | undefined> {
    const value = await this.#get(this.key);
    if (value === undefined || value === null) return undefined;
    const head = this.parse(() => unseal<DraftHead>(value));
    const { slot, checksum } = head.base ?? {};
    const stored = slot === undefined ? undefined : await this.#get(this.#keyOf(slot));
    this.#slot = slot ?? this.#slot;
    return this.parse(() => contentOf(head, head.base && unseal<Base>(stored, checksum)));
  }

  async write({ receipts, conflicts, edits }: DraftContent): Promise<void> {
    const head: DraftHead = { client: receipts.id, batch: receipts.count };
    if (!edits && conflicts.length === 0) {
      await this.#store.set(this.key, seal(head).value);
      return this.#unsureHead = undefined;
    }
    const layers = storeLayers(edits ? [...edits.flight, ...edits.waiting] : []);
    const old = this.#base;
    if (old?.conflicts === conflicts && old.buffer === edits?.buffer && old.budget > 0) {
      const described = edits && describe(edits, layers, old);
      const cost = described ? JSON.stringify([described.confirmed, described.layers]).length : 0;
      if ((old.budget -= cost) > 0) {
        const { value } = seal({ ...head, base: old.reference, edits: described });
        return void await this.#store.set(this.key, value);
      }
    }

    const slot = 1 - this.#slot;
    const { base, value } = this.#startBase(slot, conflicts, edits, layers.json);
    const described = edits && describe(edits, layers, base);
    const sealed = seal({ ...head, base: base.reference, edits: described });
    if (this.#unsureHead) await this.#store.set(this.key, this.#unsureHead);
    await this.#store.set(this.#keyOf(slot), value);
    [this.#slot, this.#unsureHead] = [slot, sealed.value];
    await this.#store.set(this.key, sealed.value);
    this.#unsureHead = undefined;
    this.#base = base;
    await this.#store.delete(this.#keyOf(1 - slot));
  }

  async remove(): Promise<void> {
    this.close();
    await this.#store.delete(this.key);
    this.#unsureHead = undefined;
    for (const slot of SLOTS) await this.#store.delete(this.#keyOf(slot));
  }

  /** Stops following the confirmed text. */
  close(): void {
    this.#following.abort();
    this.#base = undefined;
  }

  #startBase(
    slot: number,
    conflicts: readonly Conflict[],
    edits: DraftEdits | undefined,
    layers: string,
  ): { base: WrittenBase; value: string } {
    this.close();
    const following = this.#following = new AbortController();
    const runs = storeRuns(edits?.buffer.segments() ?? []);
    const users = edits ? usersOf(edits.users, runs.map(([author]) => author)) : [];
    const { value, checksum } = seal({ conflicts, users, runs, layers } satisfies Base);
    const [buffer, since] = [edits?.buffer, new ChangeSet()];
    const budget = LEAST_BUDGET + value.length;
    const base = { reference: { slot, checksum }, conflicts, layers, buffer, since, budget };
    for (const type of ["insert", "erase"] as const) {
      buffer?.on(type, ({ offset, chunk }) => {
        const runs = type === "insert" ? chunk.segments() : [];
        since.append({ type, offset, length: chunk.length, runs }, undefined);
        // While only others write, nothing else would end this.
        if (since.size < base.budget) return;
        base.budget = 0;
        following.abort();
      }, following);
    }
    return { base, value };
  }

  #keyOf(slot: number): string {
    return `${this.key} ${slot}`;
  }

  async #get(key: string): Promise<unknown> {
    try {
      return await this.#store.get(key);
    } catch (cause) {
      throw this.error("draft-store-failed", "cannot be read", cause);
    }
  }
}

function describe(
  { users, position, flight, lastSerial }: DraftEdits,
  { json, writers }: ReturnType<typeof storeLayers>,
  base: WrittenBase,
): DraftHead["edits"] {
  const confirmed = storeChanges(base.since, () => 0);
  const authors = confirmed.flatMap(([, , , , runs]) => runs.map(([author]) => author));
  const ids = writers.map(({ name }) => users.byName(name)?.id ?? 0);
  return {
    position,
    users: usersOf(users, [...authors, ...ids]),
    confirmed,
    writers: writers.map(({ name, hue, renameIfTaken }) => [name, hue, renameIfTaken]),
    layers: splice(base.layers, json),
    inFlight: flight.length,
    lastSerial,
  };
}

function usersOf(users: UserTable, ids: readonly number[]): StoredUsers {
  return [...new Set(ids)].flatMap((id): StoredUsers => {
    const user = users.get(id);
    return user ? [[id, user.name]] : [];
  });
}

function splice(old: string, text: string): [start: number, middle: string, end: number] {
  const most = Math.min(old.length, text.length);
  let [start, end] = [0, 0];
  while (start < most && old.charCodeAt(start) === text.charCodeAt(start)) start++;
  while (
    end < most - start &&
    old.charCodeAt(old.length - 1 - end) === text.charCodeAt(text.length - 1 - end)
  ) end++;
  return [start, text.slice(start, text.length - end), end];
}

function contentOf({ client, batch, edits }: DraftHead, base: Base | undefined): DraftContent {
  const content = { receipts: { id: client, count: batch }, conflicts: base?.conflicts ?? [] };
  if (!edits || !base) return { ...content, edits: undefined };
  const named = new Map([...base.users, ...edits.users]);
  const users = new UserTable([...named].map(([id, name]) => ({ id, name })));
  const buffer = new Buffer();
  buffer.insertChunk(0, loadRuns(base.runs));
  for (const step of loadSteps(edits.confirmed, [])) applyEdit(buffer, step, 0);
  const writers = edits.writers.map(([name, hue, renameIfTaken]) =>
    Object.assign(new LocalUser(name, hue), { renameIfTaken, user: users.byName(name) })
  );
  const [start, middle, end] = edits.layers;
  const json = base.layers.slice(0, start) + middle + base.layers.slice(base.layers.length - end);
  const waiting = loadLayers(json, writers);
  const flight = waiting.splice(0, edits.inFlight);
  const { position, lastSerial } = edits;
  return { ...content, edits: { buffer, users, position, flight, waiting, lastSerial } };
}

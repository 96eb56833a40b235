// Which instances live, and which notes fall to each. An instance renews one record, however many
// notes it relays: its lease on a note lasts as long as that record does.
import { readRecord, type RelayStore, STORE_VERSION, type StoreKey } from "./store.ts";

interface RosterEntry {
  version: number;
  /** Milliseconds since 1970. */
  expires: number;
  /** A digest of the notes that the instance was given. */
  notes: string;
}

/** FNV-1a, with a final mix because the inputs differ in few characters. */
function hash(text: string): number {
  let state = 0x811c9dc5;
  for (let index = 0; index < text.length; index++) {
    state = Math.imul(state ^ text.charCodeAt(index), 0x01000193);
  }
  state = Math.imul(state ^ (state >>> 16), 0x85ebca6b);
  return (state ^ (state >>> 13)) >>> 0;
}

/**
 * The notes that fall to `self`. Each goes to the instance that ranks highest for it (rendezvous
 * hashing) and has less than an even share, so all agree without talking, and few notes move when
 * an instance comes or goes.
 */
export function shareOf(
  self: string,
  instances: readonly string[],
  notes: readonly string[],
): Set<string> {
  const most = Math.ceil(notes.length / instances.length);
  const open = new Map(instances.toSorted().map((instance) => [instance, new Set<string>()]));
  const own = open.get(self)!;
  for (const note of notes.toSorted()) {
    const [chosen] = [...open.keys()]
      .map((instance) => [instance, hash(`${note} ${instance}`)] as const)
      .reduce((best, next) => next[1] > best[1] ? next : best);
    if (open.get(chosen)!.add(note).size === most) open.delete(chosen);
  }
  return own;
}

/** This instance's place among the others. */
export class Roster {
  readonly id: string = crypto.randomUUID();
  readonly #store: RelayStore;
  readonly #key: StoreKey;
  readonly #leaseMs: number;

  constructor(store: RelayStore, key: StoreKey, leaseMs: number) {
    this.#store = store;
    this.#key = key;
    this.#leaseMs = leaseMs;
  }

  /** Extends this instance's lease; gives the time at which it now ends. */
  async renew(notes: string): Promise<number> {
    const expires = Date.now() + this.#leaseMs;
    const member: RosterEntry = { version: STORE_VERSION, expires, notes };
    await this.#store.atomic()
      .set([...this.#key, this.id], member, { expireIn: 10 * this.#leaseMs }).commit();
    return expires;
  }

  /** The living instances, this one too, that were given the same `notes`. */
  async peers(notes: string): Promise<string[]> {
    const peers = new Set([this.id]);
    for await (const { key, value } of this.#store.list({ prefix: this.#key })) {
      const member = value as RosterEntry | null;
      if (member?.version !== STORE_VERSION || member.notes !== notes) continue;
      if (member.expires > Date.now()) peers.add(String(key.at(-1)));
    }
    return [...peers];
  }

  /** If the lease of `instance` has ended, a check that fails should it be renewed after all. */
  async lapsed(
    instance: string,
  ): Promise<{ key: StoreKey; versionstamp: string | null } | undefined> {
    const key = [...this.#key, instance];
    const { value, versionstamp } = await this.#store.get(key);
    const expires = readRecord<RosterEntry>(value, key)?.expires ?? 0;
    return expires > Date.now() ? undefined : { key, versionstamp };
  }

  /** Ends this instance's lease. */
  async leave(): Promise<void> {
    await this.#store.atomic().delete([...this.#key, this.id]).commit();
  }
}

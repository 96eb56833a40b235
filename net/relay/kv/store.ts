// The part of Deno KV that a relay uses, spelled out so that the types need no unstable flag.
import { ProtocolError } from "../../../core/errors.ts";

/** A key in a {@linkcode RelayStore}. */
export type StoreKey = readonly (string | number)[];

/** One atomic write to a {@linkcode RelayStore}. */
export interface StoreTransaction {
  /** Makes the write depend on an entry being unchanged; `null` stands for no entry. */
  check(entry: { key: StoreKey; versionstamp: string | null }): StoreTransaction;
  /** Writes an entry. */
  set(key: StoreKey, value: unknown, options?: { expireIn?: number }): StoreTransaction;
  /** Removes an entry. */
  delete(key: StoreKey): StoreTransaction;
  /** Does all of it, or none if a check fails. */
  commit(): Promise<{ ok: true; versionstamp: string } | { ok: false }>;
}

/** Where relays keep leases and checkpoints. What `Deno.openKv()` gives is one. */
export interface RelayStore {
  /** Reads an entry. */
  get(key: StoreKey): Promise<{ value: unknown; versionstamp: string | null }>;
  /** Reads entries in the order of their keys. */
  list(
    selector: { prefix: StoreKey } | { start: StoreKey; end: StoreKey },
  ): AsyncIterable<{ key: readonly unknown[]; value: unknown }>;
  /** Begins a write. */
  atomic(): StoreTransaction;
}

/** The mark on every record. It also stands for the format of the checkpoints behind it. */
export const STORE_VERSION = 1;

/** A stored record, or `undefined` for none. One of another version is refused, and left as it is. */
export function readRecord<Record>(value: unknown, key: readonly unknown[]): Record | undefined {
  if (value === null) return undefined;
  const version = (value as { version?: unknown } | undefined)?.version;
  if (version === STORE_VERSION) return value as Record;
  throw new ProtocolError(
    "unsupported-version",
    `The record ${JSON.stringify(key)} has version ${version}; this relay reads ${STORE_VERSION}`,
  );
}

/** The random name that tells the records under `key` from those in any other store. */
export async function storeId(store: RelayStore, key: StoreKey): Promise<string> {
  for (;;) {
    const { value, versionstamp } = await store.get(key);
    const known = readRecord<{ id: string }>(value, key);
    if (known) return known.id;
    const record = { version: STORE_VERSION, id: crypto.randomUUID() };
    await store.atomic().check({ key, versionstamp }).set(key, record).commit();
  }
}

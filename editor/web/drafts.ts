import { within } from "../../core/timers.ts";
import type { DraftStore } from "../../net/client/drafts/draft_store.ts";

const DATABASE = "infinote.v1.drafts";
const TABLE = "drafts";
/** A page that is reloaded may let go of its locks only after the next has asked. */
const HANDOVER_MS = 500;
const STORE_TIMEOUT_MS = 3_000;

let database: Promise<IDBDatabase> | undefined;

function outcome<Value>(request: IDBRequest<Value>): Promise<Value> {
  return new Promise((resolve, reject) => {
    request.onsuccess = () => resolve(request.result);
    request.onerror = () => reject(request.error);
  });
}

async function openDatabase(): Promise<IDBDatabase> {
  const request = indexedDB.open(DATABASE, 1);
  request.onupgradeneeded = () => request.result.createObjectStore(TABLE);
  const late = (): Error => new Error("The browser's storage does not answer");
  const opened = await within(outcome(request), 3 * STORE_TIMEOUT_MS, late);
  opened.onclose = opened.onversionchange = () => (opened.close(), database = undefined);
  return opened;
}

async function transact<Value>(
  mode: IDBTransactionMode,
  work: (table: IDBObjectStore) => IDBRequest<Value>,
): Promise<Value> {
  try {
    const transaction = (await (database ??= openDatabase())).transaction(TABLE, mode);
    const request = work(transaction.objectStore(TABLE));
    // Without this the write needs one more turn of a tab that may be closing.
    transaction.commit();
    return await new Promise((resolve, reject) => {
      transaction.oncomplete = () => resolve(request.result);
      transaction.onabort = () => reject(transaction.error ?? request.error);
    });
  } catch (error) {
    database?.then((opened) => opened.close(), () => {});
    database = undefined;
    throw error;
  }
}

function webLock(name: string): Promise<(() => void) | undefined> {
  return new Promise((resolve, reject) => {
    const hold = (lock: Lock | null): Promise<void> | void =>
      lock ? new Promise((release) => resolve(release)) : resolve(undefined);
    // The last word is asked without a timer, which a busy machine could make run out.
    navigator.locks.request(name, { signal: AbortSignal.timeout(HANDOVER_MS) }, hold)
      .catch(() => navigator.locks.request(name, { ifAvailable: true }, hold)).catch(reject);
  });
}

/**
 * Plain http has no Web Locks. There the lock is a database that its holder has made and keeps open:
 * nobody can delete that, and the browser closes it with the tab.
 */
async function databaseLock(name: string): Promise<(() => void) | undefined> {
  const deletion = indexedDB.deleteDatabase(name);
  const isFree = await new Promise((resolve, reject) => {
    outcome(deletion).then(() => resolve(true), reject);
    deletion.onblocked = () => setTimeout(resolve, HANDOVER_MS);
    // Behind another tab's deletion that is blocked, no event comes.
    setTimeout(resolve, STORE_TIMEOUT_MS);
  });
  if (!isFree) return undefined;
  const request = indexedDB.open(name, 1);
  let isOurs = false;
  request.onupgradeneeded = () => isOurs = true;
  const opening = outcome(request);
  const held = await within(opening, STORE_TIMEOUT_MS, () => new Error("taken")).catch(() => {});
  if (!held || !isOurs) return void opening.then((late) => late.close(), () => {});
  // A listener also keeps the connection from being collected as garbage.
  held.onversionchange = () => {};
  return () => (held.close(), indexedDB.deleteDatabase(name));
}

/** Drafts in this browser's IndexedDB. */
export const browserDrafts: DraftStore = {
  get: (key) => transact("readonly", (table) => table.get(key)),
  set: (key, value) => transact("readwrite", (table) => table.put(value, key)),
  delete: (key) => transact("readwrite", (table) => table.delete(key)),
  lock: (key) => (navigator.locks ? webLock : databaseLock)(`${DATABASE} ${key}`),
};

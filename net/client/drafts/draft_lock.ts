// A draft's secret takes over its user's name, so no two documents may hold one draft.
import type { DraftStore } from "./draft_store.ts";

/** A draft that is ours. */
export interface DraftLock {
  /** Gives it up when `work` is done. Whoever wants it meanwhile in this process waits for that. */
  releaseAfter(work?: Promise<unknown>): Promise<void>;
}

/** The holders in this process, by store and key, and their release if that has begun. */
const holders = new WeakMap<DraftStore, Map<string, { released?: Promise<void> }>>();

/** Takes a draft, or gives nothing if a document in this or another process has it. */
export async function lockDraft(store: DraftStore, key: string): Promise<DraftLock | undefined> {
  const taken = holders.get(store) ?? holders.set(store, new Map()).get(store)!;
  for (let rival; (rival = taken.get(key)); await rival.released) {
    if (!rival.released) return undefined;
  }
  const holder: { released?: Promise<void> } = {};
  taken.set(key, holder);
  let unlock: (() => unknown) | undefined;
  try {
    unlock = store.lock ? await store.lock(key) : (): void => {};
  } finally {
    if (!unlock) taken.delete(key);
  }
  return unlock && {
    releaseAfter: (work) =>
      holder.released ??= Promise.resolve(work).finally(unlock).catch(() => {})
        .then(() => void taken.delete(key)),
  };
}

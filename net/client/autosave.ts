import type { Replica } from "../../core/replica/replica.ts";

/**
 * How long an edit of ours stays unsaved on infinoted. Not shorter, and not at closing: infinoted
 * crashes if it is asked to save a note that someone is just removing, as one who reads it may do.
 */
const SAVE_MS = 5_000;

/** Has the server save some time after each edit of ours that it keeps only in memory. */
export function keepSaved(
  replica: Replica,
  save: () => Promise<boolean>,
  signal: AbortSignal,
): void {
  let timer: ReturnType<typeof setTimeout> | undefined;
  const ask = (): void => {
    timer = undefined;
    if (!replica.upstream.hasUnsaved) return;
    const saved = replica.upstream.saving();
    // What stays unsaved is remembered here, and the next edit asks again.
    save().then((isSaved) => isSaved && saved(), () => {});
  };
  replica.on("progress", () => {
    if (replica.upstream.hasUnsaved) timer ??= setTimeout(ask, SAVE_MS);
  }, { signal });
  signal.addEventListener("abort", () => clearTimeout(timer));
}

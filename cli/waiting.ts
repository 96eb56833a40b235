import { abortable } from "../core/abortable.ts";

/** Resolves at the stop signal, or when `closed` does. Rejects if that gives an error. */
export async function untilStopped(
  signal: AbortSignal,
  closed: Promise<Error | undefined | void> = new Promise(() => {}),
): Promise<void> {
  const error = await abortable(closed, signal).catch((thrown) => {
    if (thrown !== signal.reason) throw thrown;
  });
  if (error) throw error;
}

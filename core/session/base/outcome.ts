import { toError } from "../../errors.ts";

/**
 * The outcome of the work that `start` begins; `cancel` must end it if `signal` is aborted. A
 * failure is an event too, so a caller may ignore the promise.
 */
export function outcome(
  signal: AbortSignal | undefined,
  cancel: (reason: Error) => void,
  start: (settle: (error?: Error) => void) => void,
): Promise<void> {
  const { promise, resolve, reject } = Promise.withResolvers<void>();
  const abort = (): void => cancel(toError(signal?.reason));
  let settled = false;
  try {
    start((error) => {
      settled = true;
      signal?.removeEventListener("abort", abort);
      if (error === undefined) resolve();
      else reject(error);
    });
  } catch (error) {
    return Promise.reject(error);
  }
  promise.catch(() => {});
  if (settled) return promise;
  if (signal?.aborted) abort();
  else signal?.addEventListener("abort", abort);
  return promise;
}

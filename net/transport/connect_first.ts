import { abortable } from "../../core/abortable.ts";
import { toError } from "../../core/errors.ts";
import { ConnectionError } from "../errors.ts";
import { type Address, formatAddress } from "./address.ts";

interface Failure {
  address: Address;
  error: Error;
}

/**
 * Connects to the first address that answers. The next is tried as soon as one fails, or alongside
 * it once it has been silent for `stallMs` (RFC 8305).
 */
export async function connectFirst(
  addresses: (signal: AbortSignal) => AsyncIterable<Address>,
  stallMs: number,
  signal: AbortSignal,
): Promise<Deno.TcpConn> {
  signal.throwIfAborted();
  const race = new AbortController();
  const winner = Promise.withResolvers<Deno.TcpConn>();
  const failures: Failure[] = [];
  let won: Deno.TcpConn | undefined;
  let timer: ReturnType<typeof setTimeout> | undefined;

  async function attempt(address: Address): Promise<void> {
    try {
      const conn = await Deno.connect({ ...address, signal: race.signal });
      if (won || race.signal.aborted) conn.close();
      else winner.resolve(won = conn);
    } catch (error) {
      failures.push({ address, error: toError(error) });
    }
  }

  async function attemptAll(): Promise<never> {
    const attempts: Promise<void>[] = [];
    for await (const address of addresses(race.signal)) {
      if (won || race.signal.aborted) break;
      const settled = attempt(address);
      attempts.push(settled);
      await Promise.race([settled, new Promise((stalled) => timer = setTimeout(stalled, stallMs))]);
      clearTimeout(timer);
      if (won || race.signal.aborted) break;
    }
    await Promise.all(attempts);
    throw summarize(failures);
  }

  attemptAll().catch(winner.reject);
  try {
    return await abortable(winner.promise, signal);
  } catch (error) {
    won?.close();
    throw error;
  } finally {
    clearTimeout(timer);
    race.abort();
  }
}

function summarize(failures: Failure[]): ConnectionError {
  const reasons = failures.map(({ address, error }) => {
    return `${formatAddress(address)}: ${error.message}`;
  });
  const refused = failures.some(({ error }) => error instanceof Deno.errors.ConnectionRefused);
  const unknown = failures.every(({ error }) => /lookup address|no such host/i.test(error.message));
  return new ConnectionError(
    refused ? "connection-refused" : unknown ? "name-not-found" : "connection-failed",
    `Cannot connect to ${reasons.join("; ")}`,
    { cause: failures[0]?.error },
  );
}

import { abortable } from "../../core/abortable.ts";
import { toError } from "../../core/errors.ts";
import { ConnectionError } from "../errors.ts";
import { isGranted, systemCode } from "../runtime/current.ts";
import { loadNetwork } from "../runtime/network.ts";
import type { Network, Socket } from "../runtime/types.ts";
import { type Address, DEFAULT_PORT, formatAddress, isIpAddress } from "./address.ts";
import { NameResolver } from "./name_resolver.ts";

/** How to find and try the addresses of a host. */
export interface Route {
  port?: number;
  resolver?: Pick<NameResolver, "resolve">;
  stallMs?: number;
}

interface Failure {
  address: Address;
  error: Error;
}

/**
 * Connects to the first address that answers. The next is tried as soon as one fails, or alongside
 * it once it has been silent for `stallMs` (RFC 8305).
 */
export async function connectFirst(
  hostname: string,
  route: Route,
  signal: AbortSignal,
): Promise<Socket> {
  const { stallMs = 500 } = route;
  const network = await loadNetwork() ?? noTcp();
  signal.throwIfAborted();
  const race = new AbortController();
  const winner = Promise.withResolvers<Socket>();
  const failures: Failure[] = [];
  let won: Socket | undefined;
  let timer: ReturnType<typeof setTimeout> | undefined;

  async function attempt(address: Address): Promise<void> {
    try {
      const conn = await network.connect(address, race.signal);
      if (won || race.signal.aborted) conn.close();
      else winner.resolve(won = conn);
    } catch (error) {
      failures.push({ address, error: toError(error) });
    }
  }

  async function attemptAll(): Promise<never> {
    const attempts: Promise<void>[] = [];
    for await (const address of addressesOf(hostname, route, network, race.signal)) {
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

function noTcp(): never {
  throw new ConnectionError("invalid-url", "This runtime has no TCP: use a ws:// or wss:// URL");
}

async function* addressesOf(
  hostname: string,
  { resolver, port }: Route,
  { dns }: Network,
  signal: AbortSignal,
): AsyncGenerator<Address> {
  if (resolver) return yield* resolver.resolve(hostname, { port, signal });
  // Permission for single hosts covers neither the name server nor the addresses that it gives.
  if (dns && !isIpAddress(hostname) && isGranted({ name: "net" })) {
    try {
      return yield* new NameResolver().resolve(hostname, { port, signal });
    } catch (error) {
      if (signal.aborted || toError(error).cause === undefined) throw error;
    }
  }
  // The system knows names that DNS does not: mDNS, NIS, a hosts file that we may not read.
  yield { hostname, port: port ?? DEFAULT_PORT };
}

function summarize(failures: Failure[]): ConnectionError {
  const reasons = failures.map(({ address, error }) => {
    return `${formatAddress(address)}: ${error.message}`;
  });
  const refused = failures.some(({ error }) => systemCode(error) === "ECONNREFUSED");
  const unknown = failures.every(({ error }) =>
    /lookup address|no such host|getaddrinfo/i.test(error.message)
  );
  return new ConnectionError(
    refused ? "connection-refused" : unknown ? "name-not-found" : "connection-failed",
    `Cannot connect to ${reasons.join("; ")}`,
    { cause: failures[0]?.error },
  );
}

import { abortable } from "../../core/abortable.ts";
import { toError } from "../../core/errors.ts";
import { ConnectionError } from "../errors.ts";
import { isGranted } from "../runtime/current.ts";
import { loadNetwork } from "../runtime/network.ts";
import type { Dns, ServiceRecord } from "../runtime/types.ts";
import {
  type Address,
  checkedPort,
  DEFAULT_PORT,
  isIpAddress,
  isLoopback,
  parseHost,
} from "./address.ts";

/** Options of a {@linkcode NameResolver}. */
export interface NameResolverOptions {
  /** The SRV prefix, or `false` to ask for no SRV records. Default: `_infinote._tcp`. */
  srv?: string | false;
  /** The port where neither the name nor an SRV record gives one. Default: 6523. */
  defaultPort?: number;
  /** The DNS server to ask in place of the system's. */
  nameServer?: { ipAddr: string; port?: number };
  /** A hosts file, which is used if the process may read it. Default: `/etc/hosts`. */
  hostsFile?: string;
  /** Gives numbers from 0 up to 1, to order SRV targets by weight. Default: `Math.random`. */
  random?: () => number;
}

/** Options of one look-up. */
export interface ResolveOptions {
  /** A port, which like one in the name means that no SRV record is asked for. */
  port?: number;
  /** Ends the look-up. */
  signal?: AbortSignal;
}

// A resolver that drops SRV queries must not use up the time for the whole handshake.
const SRV_TIMEOUT_MS = 5000;
// Once one address family has answered, the other gets this long (RFC 8305, section 3).
const SECOND_FAMILY_MS = 250;

/**
 * Finds the addresses of a server: SRV records by priority and weight, then A and AAAA.
 *
 * @example
 * ```ts
 * import { NameResolver } from "../../mod.ts";
 *
 * for await (const { hostname, port } of new NameResolver().resolve("localhost")) {
 *   console.log(hostname, port); // 127.0.0.1 6523, then ::1 6523
 * }
 * ```
 */
export class NameResolver {
  readonly #options: NameResolverOptions;

  /** Makes a resolver, which can run any number of look-ups at once. */
  constructor(options: NameResolverOptions = {}) {
    this.#options = { ...options };
  }

  /**
   * Gives the addresses of `host`, `host:port` or `[v6]:port`, best first. A backup target is
   * looked up only when the loop gets to it. Throws a `ConnectionError` if there is no address.
   */
  async *resolve(name: string, options: ResolveOptions = {}): AsyncGenerator<Address, void> {
    const { signal } = options;
    signal?.throwIfAborted();
    const { hostname, port = options.port } = parseHost(name);
    const failures: Error[] = [];
    const services = port === undefined ? await this.#services(hostname, signal) : [];
    const targets = services.length > 0 ? services.filter(({ target }) => target !== ".") : [{
      target: hostname,
      port: checkedPort(port ?? this.#options.defaultPort ?? DEFAULT_PORT),
    }];
    let found = false;
    for (const { target, port } of targets) {
      for (const address of await this.#addresses(target, failures, signal)) {
        found = true;
        yield { hostname: address, port };
      }
    }
    if (found) return;
    const message = services.length === 0
      ? `The name ${hostname} has no address`
      : targets.length === 0
      ? `The SRV record of ${hostname} says that it has no such service`
      : `No SRV target of ${hostname} has an address`;
    // Only a failed look-up of the name itself has a cause, which tells a caller to try elsewhere.
    const cause = services.length === 0 ? failures[0] : undefined;
    throw new ConnectionError("name-not-found", message, { cause });
  }

  async #services(hostname: string, signal?: AbortSignal): Promise<ServiceRecord[]> {
    const { srv = "_infinote._tcp", nameServer, random = Math.random } = this.#options;
    if (srv === false || isIpAddress(hostname) || isLoopback(hostname)) return [];
    const dns = await loadDns();
    const timeout = new AbortController();
    const timer = setTimeout(() => timeout.abort(), SRV_TIMEOUT_MS);
    try {
      const options = { nameServer, signal: either(timeout.signal, signal) };
      return inSrvOrder(await dns.services(`${srv}.${hostname}`, options), random);
    } catch {
      signal?.throwIfAborted();
      return [];
    } finally {
      clearTimeout(timer);
    }
  }

  async #addresses(target: string, failures: Error[], signal?: AbortSignal): Promise<string[]> {
    const name = target.replace(/\.$/, "").toLowerCase();
    if (isIpAddress(name)) return [name];
    if (isLoopback(name)) return ["127.0.0.1", "::1"];
    const dns = await loadDns();
    const listed = await abortable(this.#fromHostsFile(name, dns), signal);
    if (listed.length > 0) return listed;

    const timeout = new AbortController();
    const options = { ...this.#options, signal: either(timeout.signal, signal) };
    let timer: ReturnType<typeof setTimeout> | undefined;
    const [v4, v6] = await Promise.all((["A", "AAAA"] as const).map(async (type) => {
      try {
        const addresses = await dns.addresses(target, type, options);
        if (addresses.length > 0) timer ??= setTimeout(() => timeout.abort(), SECOND_FAMILY_MS);
        return addresses;
      } catch (error) {
        failures.push(toError(error));
        return [];
      }
    }));
    clearTimeout(timer);
    signal?.throwIfAborted();
    // Families alternate, so that one broken family delays a connection by one attempt at most.
    return [...v4.flatMap((one, at) => [one, ...v6.slice(at, at + 1)]), ...v6.slice(v4.length)];
  }

  async #fromHostsFile(name: string, dns: Dns): Promise<string[]> {
    const { hostsFile: path = "/etc/hosts" } = this.#options;
    if (!isGranted({ name: "read", path })) return [];
    const text = await dns.readHostsFile(path).catch(() => "");
    return text.toLowerCase().split("\n").flatMap((line) => {
      const [address, ...names] = line.replace(/#.*/s, "").trim().split(/\s+/);
      return names.includes(name) && isIpAddress(address) ? [address] : [];
    });
  }
}

async function loadDns(): Promise<Dns> {
  const dns = (await loadNetwork())?.dns;
  if (dns) return dns;
  throw new ConnectionError("name-not-found", "This runtime cannot look up names");
}

function either(own: AbortSignal, given?: AbortSignal): AbortSignal {
  return given ? AbortSignal.any([own, given]) : own;
}

/** Lowest priority first; within one, a random order in which weight is the chance to be next. */
function inSrvOrder(records: ServiceRecord[], random: () => number): ServiceRecord[] {
  // Sorting by exponential variates draws without replacement. Weight 0 keeps the very small
  // chance that RFC 2782 asks for.
  return records
    .map((record) => ({ record, rank: -Math.log(1 - random()) / (record.weight || 0.01) }))
    .sort((a, b) => a.record.priority - b.record.priority || a.rank - b.rank)
    .map(({ record }) => record);
}

import { InfinoteError } from "../../../core/errors.ts";
import { DEFAULT_PORT, formatAddress } from "../address.ts";
import { CertificateError, type TrustCallback, type TrustContext } from "./types.ts";

/** Remembers a fingerprint for each `host:port`. A `Map` is one. */
export interface KnownHosts {
  /** The fingerprint on record. */
  get(host: string): string | undefined | Promise<string | undefined>;
  /** Records a fingerprint in place of any earlier one. It may give a promise. */
  set(host: string, fingerprint: string): unknown;
  /**
   * The fingerprints that version 0.1 recorded for a host, at any port. It wrote down the port
   * that DNS gave, so that any of them may stand for a URL without a port.
   */
  getLegacy?(hostname: string): string[] | Promise<string[]>;
}

const FORMAT_LINE = "# infinote known hosts, version 1";
const URL_PORTS_LINE = "# From here on, each port is that of the URL";

/**
 * Trusts the certificate that a host shows first, and from then on only that one, or one that the
 * system's roots vouch for. `confirm` is asked before an unknown certificate is recorded. A record
 * belongs to the host and port of the URL, wherever DNS leads.
 *
 * @example
 * ```ts
 * import { connect, knownHostsFile, trustOnFirstUse } from "../../../mod.ts";
 *
 * function connectTo(url: string) {
 *   return connect(url, { trust: trustOnFirstUse(knownHostsFile("known_hosts")) });
 * }
 * ```
 */
export function trustOnFirstUse(hosts: KnownHosts, confirm?: TrustCallback): TrustCallback {
  return async (chain, context) => {
    const host = formatAddress({ hostname: context.hostname, port: context.port ?? DEFAULT_PORT });
    const { fingerprint } = chain[0];
    const known = await hosts.get(host);
    if (known === fingerprint) return true;
    const pins = known === undefined ? await legacyPins(hosts, context) : [known];
    if (context.problem && !pins.includes(fingerprint)) {
      if (pins.length > 0) {
        const remedy = known === undefined
          ? `remove the lines of ${context.hostname} from the known hosts, or put a port in the URL`
          : `remove ${host} from the known hosts`;
        throw new CertificateError(
          "certificate-changed",
          `The certificate of ${host} has changed from ${pins.at(-1)} to ${fingerprint}. Someone ` +
            `may be listening in. If its owner confirms the new one, ${remedy}.`,
          chain,
        );
      }
      if (confirm && await confirm(chain, context) !== true) return false;
    }
    // A valid certificate is recorded too, so that a forged one later is not a first use.
    await hosts.set(host, fingerprint);
    return true;
  };
}

async function legacyPins(hosts: KnownHosts, context: TrustContext): Promise<string[]> {
  const { hostname, resolvedPort: port } = context;
  if (port === undefined) return [];
  if (hosts.getLegacy) return await hosts.getLegacy(hostname);
  const pin = await hosts.get(formatAddress({ hostname, port }));
  return pin === undefined ? [] : [pin];
}

/**
 * Known hosts in a text file, one `host:port fingerprint` to a line, of which the last for a host
 * counts. The file and its folder are made on need. It needs permission to read and write them.
 */
export function knownHostsFile(path: string): KnownHosts {
  async function read(): Promise<string> {
    const { readFile } = await import("node:fs/promises");
    const text = await readFile(path, "utf8").catch((error) => {
      if (error.code === "ENOENT") return "";
      throw error;
    });
    if (text === "" || text.split(/\r?\n/, 1)[0] === FORMAT_LINE) return text;
    throw new InfinoteError("unsupported-version", `${path} does not begin with "${FORMAT_LINE}"`);
  }
  return {
    async get(host): Promise<string | undefined> {
      return entriesOf(await read()).get(host);
    },
    async getLegacy(hostname): Promise<string[]> {
      const entries = [...entriesOf((await read()).split(URL_PORTS_LINE)[0])];
      const anyPort = formatAddress({ hostname, port: 0 });
      return entries.filter(([host]) => host.replace(/\d+$/, "0") === anyPort).map(([, pin]) =>
        pin
      );
    },
    async set(host, fingerprint): Promise<void> {
      const { appendFile, mkdir } = await import("node:fs/promises");
      const text = await read();
      const folder = path.replace(/[^/\\]*$/, "");
      if (text === "" && folder !== "") await mkdir(folder, { recursive: true });
      let lead = text === "" ? `${FORMAT_LINE}\n` : text.endsWith("\n") ? "" : "\n";
      if (!text.includes(URL_PORTS_LINE)) lead += `${URL_PORTS_LINE}\n`;
      // Appending cannot lose what another process has just added.
      await appendFile(path, `${lead}${host} ${fingerprint}\n`, { mode: 0o600 });
    },
  };
}

function entriesOf(text: string): Map<string, string> {
  const lines = text.split("\n").map((line) => line.trim().split(/\s+/));
  return new Map(lines.map(([host, fingerprint]) => [host, fingerprint]));
}

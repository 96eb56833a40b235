import { InfinoteError } from "../../../core/errors.ts";
import { DEFAULT_PORT, formatAddress } from "../address.ts";
import { CertificateError, type TrustCallback } from "./types.ts";

/** Remembers a fingerprint for each `host:port`. A `Map` is one. */
export interface KnownHosts {
  /** The fingerprint on record. */
  get(host: string): string | undefined | Promise<string | undefined>;
  /** Records a fingerprint in place of any earlier one. It may give a promise. */
  set(host: string, fingerprint: string): unknown;
}

const FORMAT_LINE = "# infinote known hosts, version 1";

/**
 * Trusts the certificate that a host shows first, and from then on only that one, or one that the
 * system's roots vouch for. `confirm` is asked before an unknown certificate is recorded.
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
    if (context.problem && known !== undefined) {
      throw new CertificateError(
        "certificate-changed",
        `The certificate of ${host} has changed from ${known} to ${fingerprint}. Someone may be ` +
          `listening in. If its owner confirms the new one, remove ${host} from the known hosts.`,
        chain,
      );
    }
    if (context.problem && confirm && await confirm(chain, context) !== true) return false;
    // A valid certificate is recorded too, so that a forged one later is not a first use.
    await hosts.set(host, fingerprint);
    return true;
  };
}

/**
 * Known hosts in a text file, one `host:port fingerprint` to a line, of which the last for a host
 * counts. The file and its folder are made on need. It needs permission to read and write them.
 */
export function knownHostsFile(path: string): KnownHosts {
  async function read(): Promise<string> {
    const text = await Deno.readTextFile(path).catch((error) => {
      if (error instanceof Deno.errors.NotFound) return "";
      throw error;
    });
    if (text === "" || text.split(/\r?\n/, 1)[0] === FORMAT_LINE) return text;
    throw new InfinoteError("unsupported-version", `${path} does not begin with "${FORMAT_LINE}"`);
  }
  return {
    async get(host): Promise<string | undefined> {
      const entries = (await read()).split("\n").map((line) => line.trim().split(/\s+/));
      return entries.findLast(([name]) => name === host)?.[1];
    },
    async set(host, fingerprint): Promise<void> {
      const text = await read();
      const folder = path.replace(/[^/\\]*$/, "");
      if (text === "" && folder !== "") await Deno.mkdir(folder, { recursive: true });
      const lead = text === "" ? `${FORMAT_LINE}\n` : text.endsWith("\n") ? "" : "\n";
      // Appending cannot lose what another process has just added.
      await Deno.writeTextFile(path, `${lead}${host} ${fingerprint}\n`, {
        append: true,
        mode: 0o600,
      });
    },
  };
}

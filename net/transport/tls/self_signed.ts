import { invalidOption } from "../../errors.ts";
import { isIpAddress, parseHost } from "../address.ts";
import type { Credentials } from "./types.ts";

/** Options of {@linkcode createSelfSigned}. */
export interface SelfSignedOptions {
  /** The host names and addresses that it is for. Default: `localhost`, `127.0.0.1` and `::1`. */
  names?: readonly string[];
  /** How long it is valid. Default: 3650, since clients pin it and a new one alarms them all. */
  days?: number;
}

const DAY_MS = 24 * 60 * 60 * 1000;

/**
 * Makes an ECDSA P-256 key and a certificate signed by it, with the fingerprint to give to clients.
 *
 * @example
 * ```ts
 * import { createSelfSigned } from "../../../mod.ts";
 *
 * const { cert, key, fingerprint } = await createSelfSigned({ names: ["pad.example.org"] });
 * ```
 */
export async function createSelfSigned(
  options: SelfSignedOptions = {},
): Promise<Credentials & { fingerprint: string }> {
  const { names = ["localhost", "127.0.0.1", "::1"], days = 3650 } = options;
  if (names.length === 0) throw invalidOption("A certificate needs at least one name");
  if (!(days > 0 && days <= 36500)) throw invalidOption(`days is from 1 to 36500, not ${days}`);
  const hosts = names.map((name) => parseHost(name).hostname);
  const algorithm = { name: "ECDSA", namedCurve: "P-256", hash: "SHA-256" };
  const keys = await crypto.subtle.generateKey(algorithm, true, ["sign", "verify"]);
  const x509 = await import("./x509.ts");
  const certificate = await x509.X509CertificateGenerator.createSelfSigned({
    name: new x509.Name([{ CN: [{ utf8String: hosts[0].slice(0, 64) }] }]),
    // It starts a day early, for clients whose clock is behind.
    notBefore: new Date(Date.now() - DAY_MS),
    notAfter: new Date(Date.now() + days * DAY_MS),
    signingAlgorithm: algorithm,
    keys,
    extensions: [
      new x509.BasicConstraintsExtension(false),
      new x509.SubjectAlternativeNameExtension(hosts.map((host) => {
        return { type: isIpAddress(host) ? "ip" : "dns", value: host.replace(/%.*/, "") } as const;
      })),
    ],
  }, crypto);
  const key = await crypto.subtle.exportKey("pkcs8", keys.privateKey);
  const digest = new Uint8Array(await certificate.getThumbprint("SHA-256", crypto));
  return {
    cert: `${certificate.toString("pem").trim()}\n`,
    key: `${x509.PemConverter.encode(key, "PRIVATE KEY").trim()}\n`,
    fingerprint: Array.from(digest, (byte) => byte.toString(16).padStart(2, "0")).join(""),
  };
}

import { invalidOption } from "../../errors.ts";
import { isIpAddress, parseHost } from "../address.ts";
import { type Der, integer, objectId, sequence, tagged, time } from "./der.ts";
import type { Credentials } from "./types.ts";

/** Options of {@linkcode createSelfSigned}. */
export interface SelfSignedOptions {
  /** The host names and addresses that it is for. Default: `localhost`, `127.0.0.1` and `::1`. */
  names?: readonly string[];
  /** How long it is valid. Default: 3650, since clients pin it and a new one alarms them all. */
  days?: number;
}

const DAY_MS = 24 * 60 * 60 * 1000;
const ECDSA_WITH_SHA256 = "1.2.840.10045.4.3.2";
const COMMON_NAME = "2.5.4.3", SUBJECT_ALT_NAME = "2.5.29.17", BASIC_CONSTRAINTS = "2.5.29.19";
const BIT_STRING = 0x03, OCTET_STRING = 0x04, UTF8_STRING = 0x0c, SET = 0x31;
const VERSION = 0xa0, EXTENSIONS = 0xa3, DNS_NAME = 0x82, IP_ADDRESS = 0x87;
const encoder = new TextEncoder();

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
  const { publicKey, privateKey } = await crypto.subtle.generateKey(algorithm, true, ["sign"]);

  const commonName = tagged(UTF8_STRING, encoder.encode(hosts[0].slice(0, 64)));
  const owner = sequence(tagged(SET, sequence(objectId(COMMON_NAME), commonName)));
  const signedWith = sequence(objectId(ECDSA_WITH_SHA256));
  const body = sequence(
    tagged(VERSION, integer([2])),
    integer(crypto.getRandomValues(new Uint8Array(16))),
    signedWith,
    owner,
    // It starts a day early, for clients whose clock is behind.
    sequence(time(new Date(Date.now() - DAY_MS)), time(new Date(Date.now() + days * DAY_MS))),
    owner,
    new Uint8Array(await crypto.subtle.exportKey("spki", publicKey)),
    tagged(
      EXTENSIONS,
      sequence(
        extension(BASIC_CONSTRAINTS, sequence()),
        extension(SUBJECT_ALT_NAME, sequence(...hosts.map(alternativeName))),
      ),
    ),
  );
  const raw = new Uint8Array(await crypto.subtle.sign(algorithm, privateKey, new Uint8Array(body)));
  const signature = sequence(integer(raw.subarray(0, 32)), integer(raw.subarray(32)));
  const der = new Uint8Array(sequence(body, signedWith, tagged(BIT_STRING, [0], signature)));
  // Loaded on need, since its package would add to the start of every program.
  const { toPem } = await import("./pem.ts");
  return {
    cert: toPem("CERTIFICATE", der),
    key: toPem("PRIVATE KEY", new Uint8Array(await crypto.subtle.exportKey("pkcs8", privateKey))),
    fingerprint: new Uint8Array(await crypto.subtle.digest("SHA-256", der)).toHex(),
  };
}

function extension(id: string, value: Der): Der {
  return sequence(objectId(id), tagged(OCTET_STRING, value));
}

function alternativeName(host: string): Der {
  if (!isIpAddress(host)) return tagged(DNS_NAME, encoder.encode(host));
  if (!host.includes(":")) return tagged(IP_ADDRESS, host.split(".").map(Number));
  const [head, tail = []] = host.split("::").map((half) => half.split(":").filter(Boolean));
  const groups = [...head, ...new Array(8 - head.length - tail.length).fill("0"), ...tail];
  const values = groups.map((group) => parseInt(group, 16));
  return tagged(IP_ADDRESS, values.flatMap((value) => [value >> 8, value & 0xff]));
}

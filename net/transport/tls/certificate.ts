import { createPrivateKey, createPublicKey, type KeyObject, X509Certificate } from "node:crypto";
import { toError } from "../../../core/errors.ts";
import { printable } from "../../../core/xml/errors.ts";
import { encodeBase64 } from "../../base64.ts";
import { invalidOption } from "../../errors.ts";
import { normalizeFingerprint } from "./trust_option.ts";
import type { Certificate, Credentials } from "./types.ts";

const PEM_BLOCK = /-----BEGIN CERTIFICATE-----[^-]+-----END CERTIFICATE-----/;

/** Reads the first certificate of a PEM text, or one in DER. Deno 2.5 and 2.6 give no `names`. */
export function readCertificate(source: string | Uint8Array): Certificate {
  const pem = typeof source === "string" ? PEM_BLOCK.exec(source)?.[0] ?? source : toPem(source);
  const parsed = new X509Certificate(pem);
  const oneLine = (name = ""): string => printable(name.replaceAll("\n", ", "));
  return {
    fingerprint: normalizeFingerprint(parsed.fingerprint256),
    subject: oneLine(parsed.subject),
    issuer: oneLine(parsed.issuer),
    names: [...(parsed.subjectAltName ?? "").matchAll(/(?:^|, )(?:DNS|IP Address):([^,]+)/g)]
      .map(([, name]) => printable(name)),
    notBefore: parsed.validFromDate ?? new Date(parsed.validFrom),
    notAfter: parsed.validToDate ?? new Date(parsed.validTo),
    pem: `${pem}\n`,
  };
}

/** Throws unless the key belongs to the certificate. TLS itself would only say that it failed. */
export function checkCredentials({ cert, key }: Credentials): void {
  const bytesOf = (key: KeyObject) => key.export({ type: "spki", format: "der" });
  try {
    // Deno 2.5 has no `checkPrivateKey`.
    const own = createPublicKey(createPrivateKey(key));
    if (bytesOf(new X509Certificate(cert).publicKey).equals(bytesOf(own))) return;
  } catch (cause) {
    const { message } = toError(cause);
    throw invalidOption(`credentials needs a certificate and a key in PEM: ${message}`, { cause });
  }
  throw invalidOption("The key in credentials does not belong to the certificate");
}

function toPem(der: Uint8Array): string {
  const lines = encodeBase64(der).match(/.{1,64}/g) ?? [];
  return ["-----BEGIN CERTIFICATE-----", ...lines, "-----END CERTIFICATE-----"].join("\n");
}

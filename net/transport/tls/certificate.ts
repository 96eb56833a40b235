import { createPrivateKey, X509Certificate } from "node:crypto";
import { toError } from "../../../core/errors.ts";
import { printable } from "../../../core/xml/errors.ts";
import { invalidOption } from "../../errors.ts";
import { normalizeFingerprint } from "./trust.ts";
import type { Certificate, Credentials } from "./types.ts";

/** Reads the first certificate of a PEM text, or one in DER. */
export function readCertificate(source: string | Uint8Array): Certificate {
  const parsed = new X509Certificate(source);
  const oneLine = (name = ""): string => printable(name.replaceAll("\n", ", "));
  return {
    fingerprint: normalizeFingerprint(parsed.fingerprint256),
    subject: oneLine(parsed.subject),
    issuer: oneLine(parsed.issuer),
    names: [...(parsed.subjectAltName ?? "").matchAll(/(?:^|, )(?:DNS|IP Address):([^,]+)/g)]
      .map(([, name]) => printable(name)),
    notBefore: parsed.validFromDate,
    notAfter: parsed.validToDate,
    pem: parsed.toString(),
  };
}

/** Throws unless the key belongs to the certificate. TLS itself would only say that it failed. */
export function checkCredentials({ cert, key }: Credentials): void {
  try {
    if (new X509Certificate(cert).checkPrivateKey(createPrivateKey(key))) return;
  } catch (cause) {
    const { message } = toError(cause);
    throw invalidOption(`credentials needs a certificate and a key in PEM: ${message}`, { cause });
  }
  throw invalidOption("The key in credentials does not belong to the certificate");
}

import { X509Certificate } from "node:crypto";
import { printable } from "../../core/xml/errors.ts";
import { normalizeFingerprint } from "./trust.ts";
import type { Certificate } from "./types.ts";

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

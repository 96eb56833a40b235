import { encodeBase64 } from "../../base64.ts";

/** Bytes as a PEM block. */
export function toPem(label: string, der: Uint8Array): string {
  const lines = encodeBase64(der).match(/.{1,64}/g)!;
  return [`-----BEGIN ${label}-----`, ...lines, `-----END ${label}-----\n`].join("\n");
}

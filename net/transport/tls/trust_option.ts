import { quoted } from "../../../core/xml/errors.ts";
import { invalidOption } from "../../errors.ts";
import type { Trust } from "./types.ts";

/** Throws for a `trust` option of no known form, which must not pass for the default. */
export function checkTrust(trust: Trust | undefined): void {
  if (trust === undefined || typeof trust === "function") return;
  const { ca, fingerprint }: { ca?: unknown; fingerprint?: unknown } = trust ?? {};
  if (Object.keys(trust ?? {}).length === 1) {
    if (typeof fingerprint === "string") return void normalizeFingerprint(fingerprint);
    if (typeof ca === "string" && ca.includes("-----BEGIN CERTIFICATE-----")) return;
  }
  throw invalidOption("trust is { ca } with the text of a PEM file, { fingerprint } or a function");
}

/** A SHA-256 fingerprint, in hex or as the line that OpenSSL prints, as 64 lower-case digits. */
export function normalizeFingerprint(fingerprint: string): string {
  const digits = fingerprint.toLowerCase().replace(/^\s*sha256 fingerprint=|[:\s]/g, "");
  if (/^[0-9a-f]{64}$/.test(digits)) return digits;
  throw invalidOption(`A SHA-256 fingerprint has 64 hex digits, unlike ${quoted(fingerprint)}`);
}

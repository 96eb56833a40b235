import { invalidOption } from "../errors.ts";

/**
 * Whether to use TLS. A client with a `prefer-` policy takes the other way if the server leaves it
 * no choice; a server with either of them offers TLS and leaves the choice to the client.
 */
export type Security = "require-tls" | "prefer-tls" | "prefer-plain" | "no-tls";

/** All security policies, strictest first. */
export const SECURITY_POLICIES: readonly Security[] = [
  "require-tls",
  "prefer-tls",
  "prefer-plain",
  "no-tls",
];

/** The namespace of the STARTTLS elements. */
export const TLS_NAMESPACE = "urn:ietf:params:xml:ns:xmpp-tls";

/** Throws for a misspelt policy, which must not pass for a weaker one. */
export function checkSecurity(security: Security | undefined): void {
  if (security === undefined || SECURITY_POLICIES.includes(security)) return;
  throw invalidOption(`security is one of ${SECURITY_POLICIES.join(", ")}, not "${security}"`);
}

import { join } from "node:path";
import { Advice } from "../core/advice.ts";
import { hasCode } from "../core/errors.ts";
import { isGranted } from "../net/runtime/current.ts";
import {
  type KnownHosts,
  knownHostsFile,
  trustOnFirstUse,
} from "../net/transport/tls/known_hosts.ts";
import { normalizeFingerprint } from "../net/transport/tls/trust_option.ts";
import {
  type Certificate,
  CertificateError,
  type Trust,
  type TrustContext,
} from "../net/transport/tls/types.ts";
import { type Security, SECURITY_POLICIES } from "../net/xmpp/security.ts";
import { findStateFolder } from "./environment.ts";
import { CommandError, messageOf } from "./failure.ts";
import { say } from "./terminal/output.ts";
import { ask } from "./terminal/prompt.ts";
import type { Arguments } from "./usage/arguments.ts";

/** Which certificates to accept from `server`: those that the options name, or the user confirms. */
export async function trustFor(
  server: string,
  args: Arguments,
  signal: AbortSignal,
): Promise<Trust | undefined> {
  const pins = args.all("fingerprint").map(normalizeFingerprint);
  const ca = args.get("ca");
  if (ca !== undefined && pins.length > 0) {
    throw new CommandError("usage", "Give --ca or --fingerprint, not both");
  }
  if (ca !== undefined) return { ca: await readPem(ca, "certificate", signal) };
  if (pins.length > 0 && server.startsWith("wss:")) {
    throw new CommandError("usage", "wss:// cannot be checked with --fingerprint. Use --ca FILE");
  }
  if (pins.length === 1) return { fingerprint: pins[0] };
  if (pins.length > 1) return ([leaf]) => pins.includes(leaf.fingerprint) || refuseUnpinned(leaf);
  // The runtime does the TLS of a WebSocket, and shows no certificate.
  return server.startsWith("infinote:") ? trustAfterAsking(signal) : undefined;
}

/** The TLS policy. Whoever names a certificate expects it to be checked, on loopback too. */
export function securityFor(server: string, args: Arguments): Security | undefined {
  const named = server.startsWith("infinote:") && (args.has("fingerprint") || args.has("ca"));
  return args.choice("security", SECURITY_POLICIES) ?? (named ? "require-tls" : undefined);
}

/** The text of a file with certificates or a key. */
export async function readPem(
  path: string,
  content: "certificate" | "private key",
  signal: AbortSignal,
): Promise<string> {
  // Loaded on need, with all its encodings.
  const { decodeFile, readInput } = await import("./text_file.ts");
  const { text } = decodeFile(await readInput(path, signal), "latin1");
  const label = content.toUpperCase();
  if (new RegExp(`-----BEGIN [A-Z ]*${label}-----`).test(text)) return text;
  const message = `${path} holds no ${content} in PEM: it has no line -----BEGIN ${label}-----`;
  throw new CommandError("local-file", message);
}

function refuseUnpinned(leaf: Certificate): never {
  const message = `The server's fingerprint is ${leaf.fingerprint}, which no --fingerprint names`;
  throw new CertificateError("fingerprint-mismatch", message, [leaf]);
}

function trustAfterAsking(signal: AbortSignal): Trust {
  const folder = findStateFolder();
  const path = folder && join(folder, "known_hosts");
  const check = trustOnFirstUse(
    rememberedIn(path),
    (chain, context) => confirm(chain, context, signal),
  );
  return async (chain, context) => {
    try {
      return await check(chain, context);
    } catch (error) {
      if (path && hasCode(error, "certificate-changed")) {
        (error as Error).message += ` They are in ${path}`;
      }
      throw error;
    }
  };
}

/** A file that cannot be written must not stop the command, which then remembers for its own run. */
function rememberedIn(path: string | undefined): KnownHosts {
  const memory = new Map<string, string>();
  if (!path || !isGranted({ name: "read", path })) return memory;
  const file = knownHostsFile(path);
  return {
    get: (host) => memory.get(host) ?? file.get(host),
    getLegacy: file.getLegacy,
    async set(host, fingerprint): Promise<void> {
      memory.set(host, fingerprint);
      try {
        await file.set(host, fingerprint);
      } catch (error) {
        say(`infinote: Cannot remember the certificate of ${host}: ${messageOf(error as Error)}`);
      }
    },
  };
}

async function confirm(
  [leaf]: Certificate[],
  { hostname, port, problem }: TrustContext,
  signal: AbortSignal,
): Promise<boolean> {
  const day = (date: Date): string => date.toISOString().slice(0, 10);
  const question = [
    `This is the first contact with ${hostname}:${port}.`,
    `${problem && (Advice.of(problem)?.fact ?? problem.message)}.`,
    `  For:      ${leaf.subject}`,
    `  Valid:    ${day(leaf.notBefore)} to ${day(leaf.notAfter)}`,
    `  SHA-256:  ${leaf.fingerprint}`,
    "Is this the fingerprint that the server's owner gave you? Trust it from now on [y/N] ",
  ].join("\n");
  const answer = await ask(question, { signal });
  if (answer === undefined) throw problem;
  if (/^y(es)?$/i.test(answer.trim())) return true;
  throw new CertificateError("certificate-rejected", "The certificate was not trusted", [leaf]);
}

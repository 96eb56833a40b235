import { isLoopback } from "../net/transport/address.ts";
import type { Credentials } from "../net/transport/tls/types.ts";
import { CommandError } from "./failure.ts";
import { say } from "./terminal/output.ts";
import { readPem } from "./trust.ts";
import type { Arguments } from "./usage/arguments.ts";

/** The address that `--host` names. */
export function hostOf(args: Arguments): string {
  return args.get("host")?.replace(/^\[(.*)\]$/, "$1") ?? "127.0.0.1";
}

/** The certificate and key that `--cert` and `--key` name. */
export async function credentialsOf(
  args: Arguments,
  signal: AbortSignal,
): Promise<Credentials | undefined> {
  const [cert, key] = [args.get("cert"), args.get("key")];
  if (cert === undefined && key === undefined) return undefined;
  if (cert === undefined || key === undefined) {
    throw new CommandError("usage", "--cert and --key go together");
  }
  return {
    cert: await readPem(cert, "certificate", signal),
    key: await readPem(key, "private key", signal),
  };
}

/** Warns if the page at `url` lets text and passwords cross a network unencrypted. */
export function warnOfPlainPage(url: string, args: Arguments): void {
  if (url.startsWith("https:") || isLoopback(hostOf(args))) return;
  say("Warning: the page is not encrypted. Give --cert and --key, or put an HTTPS proxy in front.");
}

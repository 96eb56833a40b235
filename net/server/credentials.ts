import { hostname as machineName } from "node:os";
import { join } from "node:path";
import { isGranted } from "../runtime/current.ts";
import { isLoopback } from "../transport/address.ts";
import { checkCredentials } from "../transport/tls/certificate.ts";
import { createSelfSigned } from "../transport/tls/self_signed.ts";
import type { Credentials } from "../transport/tls/types.ts";
import { damagedFile, storageFailure } from "./storage/errors.ts";
import { readIfPresent, replaceFile } from "./storage/folder/files.ts";
import { CREDENTIALS_FILE, draftOf } from "./storage/folder/layout.ts";

const KEY = /-----BEGIN [A-Z ]*PRIVATE KEY-----[^-]+-----END [A-Z ]*PRIVATE KEY-----\r?\n?/;

/** Whether listening on this address means listening on all. */
export function isWildcard(hostname: string): boolean {
  return hostname === "0.0.0.0" || hostname === "::";
}

function namesFor(hostname: string): string[] {
  const names = isWildcard(hostname) ? [] : [hostname];
  const mayAsk = isGranted({ name: "sys", kind: "hostname" });
  if (mayAsk && !isLoopback(hostname) && URL.canParse(`http://${machineName()}`)) {
    names.push(machineName());
  }
  return [...new Set([...names, "localhost", "127.0.0.1", "::1"])];
}

/** A self-signed certificate. That of a `root` stays the same, since clients pin it. */
export async function ownCredentials(hostname: string, root?: string): Promise<Credentials> {
  const create = (): Promise<Credentials> => createSelfSigned({ names: namesFor(hostname) });
  if (root === undefined) return await create();
  const file = join(root, CREDENTIALS_FILE);
  const stored = await readIfPresent(file).catch((cause) => {
    throw storageFailure(`read ${file}`, cause);
  });
  if (stored === undefined) {
    const { cert, key } = await create();
    const pieces = [new TextEncoder().encode(key + cert)];
    await replaceFile(file, pieces, { draft: draftOf(file), mode: 0o600 }).catch((cause) => {
      throw storageFailure(`write ${file}`, cause);
    });
    return { cert, key };
  }
  const pem = new TextDecoder().decode(stored);
  const credentials = { cert: pem.replace(KEY, ""), key: KEY.exec(pem)?.[0] ?? "" };
  try {
    checkCredentials(credentials);
  } catch (cause) {
    throw damagedFile(file, cause);
  }
  return credentials;
}

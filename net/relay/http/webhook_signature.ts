// Signatures as in the Standard Webhooks specification, so that its libraries can check them too.
import { InfinoteError } from "../../../core/errors.ts";
import type { Conflict } from "../../../core/replica/upstream.ts";
import { decodeBase64, encodeBase64 } from "../../base64.ts";
import { RelayError } from "../errors.ts";
import type { NoteEvent } from "./note_event.ts";

/** The body of a webhook's request. */
export interface WebhookBatch {
  /** The version of this format. */
  version: 1;
  /** The path of the note. */
  path: string;
  /** Counts the batches of one webhook from 0. A batch that is sent again keeps its number. */
  sequence: number;
  /** What happened, in order. Batch 0 starts with a snapshot. */
  events: NoteEvent[];
  /** What could not be merged for sure since the last batch, if anything. */
  conflicts?: Conflict[];
}

const BASE64_MARK = "whsec_";
const TOLERANCE_SECONDS = 300;
const HMAC = { name: "HMAC", hash: "SHA-256" };

function decoded(base64: string): Uint8Array<ArrayBuffer> {
  try {
    return new Uint8Array(decodeBase64(base64));
  } catch {
    return new Uint8Array();
  }
}

/** The key for `secret`. Throws at once if that is empty or malformed. */
export function signingKey(secret: string): Promise<CryptoKey> {
  const bytes = String(secret).startsWith(BASE64_MARK)
    ? decoded(secret.slice(BASE64_MARK.length))
    : new TextEncoder().encode(secret);
  if (typeof secret !== "string" || bytes.length === 0) {
    const message = `A webhook's secret must be some text, or ${BASE64_MARK} followed by base64`;
    throw new InfinoteError("invalid-option", message);
  }
  return crypto.subtle.importKey("raw", bytes, HMAC, false, ["sign", "verify"]);
}

function signedBytes(id: string, timestamp: string, body: string): Uint8Array<ArrayBuffer> {
  return new TextEncoder().encode(`${id}.${timestamp}.${body}`);
}

/** The headers that sign `body` as of now. */
export async function signatureHeaders(
  key: CryptoKey,
  id: string,
  body: string,
): Promise<Record<string, string>> {
  const timestamp = String(Math.floor(Date.now() / 1000));
  const signature = await crypto.subtle.sign(HMAC, key, signedBytes(id, timestamp, body));
  return {
    "webhook-id": id,
    "webhook-timestamp": timestamp,
    "webhook-signature": `v1,${encodeBase64(signature)}`,
  };
}

/**
 * The batch in a webhook's request. Rejects with a `RelayError` ("bad-signature") unless it was
 * signed with `secret` within five minutes of now.
 *
 * @example
 * ```ts
 * import { verifyWebhook } from "../mod.ts";
 *
 * async function receive(request: Request, secret: string): Promise<Response> {
 *   const batch = await verifyWebhook(request, secret).catch(() => undefined);
 *   console.log(batch?.events);
 *   return new Response(null, { status: batch ? 204 : 401 });
 * }
 * ```
 */
export async function verifyWebhook(request: Request, secret: string): Promise<WebhookBatch> {
  const key = await signingKey(secret);
  const [id, timestamp, signatures] = ["id", "timestamp", "signature"]
    .map((name) => request.headers.get(`webhook-${name}`) ?? "");
  if (!(Math.abs(Number(timestamp) - Date.now() / 1000) <= TOLERANCE_SECONDS)) {
    const message = `The webhook-timestamp is missing, or more than ${TOLERANCE_SECONDS} s off`;
    throw new RelayError("bad-signature", message);
  }
  const body = await request.text();
  const bytes = signedBytes(id, timestamp, body);
  for (const [, signature] of signatures.matchAll(/(?:^| )v1,(\S+)/g).take(8)) {
    if (await crypto.subtle.verify(HMAC, key, decoded(signature), bytes)) return JSON.parse(body);
  }
  throw new RelayError("bad-signature", "No webhook-signature fits the body and the secret");
}

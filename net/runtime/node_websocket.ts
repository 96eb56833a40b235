// Node has no WebSocket server, and its own client cannot be given a CA or a certificate.
import type { Buffer } from "node:buffer";
import type { IncomingMessage } from "node:http";
import type { Duplex } from "node:stream";
import { rootCertificates } from "node:tls";
import { WebSocket as Client, WebSocketServer } from "npm:ws@8.23.4";
import type { KeyPair } from "./types.ts";

// Both as in Deno.
const MAX_MESSAGE_BYTES = 64 * 1024 * 1024;
const CLOSE_TIMEOUT_MS = 5000;
const SETTINGS = {
  maxPayload: MAX_MESSAGE_BYTES,
  closeTimeout: CLOSE_TIMEOUT_MS,
  perMessageDeflate: false,
};

/** Opens a `wss://` socket that trusts `ca` besides the usual roots. */
export function openWebSocket(url: URL, ca?: string, credentials?: KeyPair): WebSocket {
  const roots = ca === undefined ? undefined : [...rootCertificates, ca];
  return guarded(new Client(url, { ...SETTINGS, ...credentials, ca: roots }));
}

/** Answers a handshake, and gives the socket. Gives nothing if it has answered with a refusal. */
export function answerHandshake(
  request: IncomingMessage,
  link: Duplex,
  head: Buffer,
): WebSocket | undefined {
  let accepted: WebSocket | undefined;
  new WebSocketServer({ ...SETTINGS, noServer: true, clientTracking: false })
    .handleUpgrade(request, link, head, (socket: WebSocket) => accepted = guarded(socket));
  return accepted;
}

/** An error event that nobody listens to would end the process. */
function guarded(socket: WebSocket): WebSocket {
  socket.addEventListener("error", () => {});
  return socket;
}

import { InfinoteError } from "../../core/errors.ts";
import { runtime } from "./current.ts";

declare const WebSocketPair: new () => Record<0 | 1, WebSocket & { accept(): void }>;

const offers = new WeakMap<Request, () => WebSocket | undefined>();

/** Lets a listener of our own say how the handshake in `request` is answered. */
export function offerWebSocket(request: Request, answer: () => WebSocket | undefined): void {
  offers.set(request, answer);
}

/** Takes up a request for a WebSocket. Gives nothing if it is no valid handshake. */
export function acceptWebSocket(
  request: Request,
): { response: Response; socket: WebSocket } | undefined {
  const answer = offers.get(request);
  if (answer) {
    const socket = answer();
    // The listener has sent the real response, whose status 101 Node's `Response` cannot have.
    return socket && { socket, response: new Response() };
  }
  if (runtime === "workerd") {
    const { 0: webSocket, 1: socket } = new WebSocketPair();
    socket.accept();
    return { socket, response: new Response(null, { status: 101, webSocket } as ResponseInit) };
  }
  if (runtime !== "deno") {
    const message = "On this runtime, only a request that came through `listen` gets a WebSocket";
    throw new InfinoteError("unsupported-runtime", message);
  }
  try {
    return Deno.upgradeWebSocket(request);
  } catch {
    return undefined;
  }
}

// The two ways in: TCP, and WebSockets on an HTTP listener.
import { setTimeout as sleep } from "node:timers/promises";
import { toError } from "../../../core/errors.ts";
import { ConnectionError } from "../../errors.ts";
import { type Address, formatAddress } from "../../transport/address.ts";
import type { Credentials } from "../../transport/tls/types.ts";
import { isWebSocketRequest, upgradeWebSocket } from "../../transport/websocket_upgrade.ts";
import type { WebOptions } from "../options.ts";

const RETRY_MS = 100;
// Many clients come back at the same moment after a restart.
const BACKLOG = 4096;

/** A port that is being listened on. */
export interface Listener {
  readonly port: number;
  /** Stops listening. Resolves when nothing of it is left, which WebSockets that are open delay. */
  close(): Promise<void>;
}

/** Where a listener's connections and troubles go. */
export interface Reception {
  admit(link: Deno.Conn | WebSocket, address: string): void;
  report(error: Error): void;
}

function listening<Result>(address: Address, listen: () => Result): Result {
  try {
    return listen();
  } catch (cause) {
    if (cause instanceof Deno.errors.NotCapable) throw cause;
    const message = `Cannot listen on ${formatAddress(address)}: ${toError(cause).message}`;
    throw new ConnectionError("connection-failed", message, { cause });
  }
}

/** Listens for TCP connections. */
export function listenTcp(address: Address, reception: Reception): Listener {
  const listener = listening(address, () => Deno.listen({ ...address, tcpBacklog: BACKLOG }));
  let open = true;
  async function accept(): Promise<void> {
    let failing = false;
    while (open) {
      try {
        const conn = await listener.accept();
        failing = false;
        reception.admit(conn, conn.remoteAddr.hostname);
      } catch (cause) {
        if (!open) return;
        // Such as too many open files, which passes when clients leave.
        const message = `Cannot accept a connection: ${toError(cause).message}`;
        if (!failing) {
          reception.report(new ConnectionError("connection-failed", message, { cause }));
        }
        failing = true;
        await sleep(RETRY_MS);
      }
    }
  }
  const accepting = accept();
  return {
    port: listener.addr.port,
    close(): Promise<void> {
      open = false;
      listener.close();
      return accepting;
    },
  };
}

/** Listens for HTTP, or for HTTPS if there are `credentials`. */
export function listenWeb(
  address: Address,
  web: WebOptions & { credentials: Credentials | undefined },
  reception: Reception,
): Listener {
  const { handler = () => new Response("Not found\n", { status: 404 }), credentials } = web;
  const stop = new AbortController();
  const options = {
    ...address,
    ...credentials && { cert: credentials.cert, key: credentials.key },
    signal: stop.signal,
    onListen(): void {},
    onError(error: unknown): Response {
      reception.report(toError(error));
      return new Response("Internal server error\n", { status: 500 });
    },
  };
  const server = listening(address, () =>
    Deno.serve(options, (request, info) => {
      if (!isWebSocketRequest(request)) return handler(request);
      const { hostname } = info.remoteAddr;
      const { response, socket } = upgradeWebSocket(request, web);
      if (socket) reception.admit(socket, hostname);
      return response;
    }));
  return {
    port: server.addr.port,
    close(): Promise<void> {
      stop.abort();
      return server.finished;
    },
  };
}

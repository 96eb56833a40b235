// The server's HTTP listener: WebSockets are clients, and the rest goes to the owner's handler.
import type { Listener, Socket } from "../../runtime/types.ts";
import type { Address } from "../../transport/address.ts";
import { listenHttp } from "../../transport/listen.ts";
import type { Credentials } from "../../transport/tls/types.ts";
import { isWebSocketRequest, upgradeWebSocket } from "../../transport/websocket_upgrade.ts";
import type { WebOptions } from "../options.ts";

/** Where a listener's connections and troubles go. */
export interface Reception {
  admit(link: Socket | WebSocket, address: string): void;
  report(error: Error): void;
}

/** Listens for HTTP, or for HTTPS if there are `credentials`. */
export function listenWeb(
  address: Address,
  web: WebOptions & { credentials: Credentials | undefined },
  reception: Reception,
): Promise<Listener> {
  const { handler = () => new Response("Not found\n", { status: 404 }), credentials } = web;
  return listenHttp(address, {
    credentials,
    report: (error) => reception.report(error),
    handle(request, from): Response | Promise<Response> {
      if (!isWebSocketRequest(request)) return handler(request);
      const { response, socket } = upgradeWebSocket(request, web);
      if (socket) reception.admit(socket, from);
      return response;
    },
  });
}

// The two ways in, on whichever runtime this is.
import { InfinoteError, toError } from "../../core/errors.ts";
import { ConnectionError } from "../errors.ts";
import { runtime, systemCode } from "../runtime/current.ts";
import type { HttpService, Listener, Listeners, Socket } from "../runtime/types.ts";
import { type Address, formatAddress } from "./address.ts";

// Many clients come back at the same moment after a restart.
const BACKLOG = 4096;

async function loadListeners(): Promise<Listeners> {
  if (runtime === "deno") return (await import("../runtime/deno_listeners.ts")).listeners;
  if (runtime === "node" || runtime === "bun") {
    return (await import("../runtime/node_listeners.ts")).listeners;
  }
  throw new InfinoteError("unsupported-runtime", "Only Deno, Node and Bun can listen on a port");
}

async function listening(
  address: Address,
  listen: (listeners: Listeners) => Listener | Promise<Listener>,
): Promise<Listener> {
  const listeners = await loadListeners();
  try {
    return await listen(listeners);
  } catch (cause) {
    if (systemCode(cause) === "NotCapable") throw cause;
    const message = `Cannot listen on ${formatAddress(address)}: ${toError(cause).message}`;
    throw new ConnectionError("connection-failed", message, { cause });
  }
}

/** Listens for TCP connections. */
export function listenTcp(
  address: Address,
  service: { admit(socket: Socket, from: string): void; report(error: Error): void },
): Promise<Listener> {
  return listening(address, (listeners) =>
    listeners.tcp(address, BACKLOG, {
      admit: (socket, from) => service.admit(socket, from),
      report(cause): void {
        const message = `Cannot accept a connection: ${toError(cause).message}`;
        service.report(new ConnectionError("connection-failed", message, { cause }));
      },
    }));
}

/** Listens for HTTP, or for HTTPS if there are `credentials`. What `handle` throws is reported. */
export function listenHttp(
  address: Address,
  { credentials, handle, report }: Pick<HttpService, "credentials"> & {
    handle(request: Request, from: string): Response | Promise<Response>;
    report(error: Error): void;
  },
): Promise<Listener> {
  async function respond(request: Request, from: string): Promise<Response> {
    try {
      const response = await handle(request, from);
      if (response instanceof Response) return response;
      throw new TypeError("A request handler must give a Response");
    } catch (error) {
      report(toError(error));
      return new Response("Internal server error\n", { status: 500 });
    }
  }
  return listening(address, (listeners) => listeners.http(address, { credentials, respond }));
}

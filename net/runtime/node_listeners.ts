import type { Buffer } from "node:buffer";
import { once } from "node:events";
import http from "node:http";
import https from "node:https";
import net from "node:net";
import { Readable } from "node:stream";
import { pipeline } from "node:stream/promises";
import { offerWebSocket } from "./accept_websocket.ts";
import { NodeSocket } from "./node_socket.ts";
import { answerHandshake } from "./node_websocket.ts";
import type { Address, HttpService, Listeners } from "./types.ts";

/** The listeners of Node and Bun. */
export const listeners: Listeners = {
  async tcp(address, backlog, service) {
    let failing = false;
    const server = net.createServer({ allowHalfOpen: true }, (link) => {
      failing = false;
      const socket = new NodeSocket(link);
      service.admit(socket, socket.remoteAddr.hostname);
    });
    const port = await listen(server, address, backlog);
    server.on("error", (error) => {
      if (!failing) service.report(error);
      failing = true;
    });
    // Its callback would wait for the connections, which are their owners' to close.
    return { port, close: () => (server.close(), Promise.resolve()) };
  },

  async http(address, service) {
    const { cert, key } = service.credentials ?? {};
    const server = cert ? https.createServer({ cert, key }) : http.createServer();
    server.on("request", (incoming, outgoing) => {
      answer(service, incoming, outgoing).catch(() => outgoing.destroy());
    });
    server.on("upgrade", (incoming, link: net.Socket, head) => {
      link.on("error", () => {}).setKeepAlive(true);
      answerUpgrade(service, incoming, link, head).catch(() => link.destroy());
    });
    const port = await listen(server, address);
    server.on("error", () => {});
    const close = (): Promise<void> =>
      new Promise((resolve) => {
        server.close(() => resolve());
        server.closeAllConnections();
      });
    return { port, close };
  },
};

async function listen(server: net.Server, address: Address, backlog?: number): Promise<number> {
  server.listen({ host: address.hostname, port: address.port, backlog });
  await once(server, "listening");
  return (server.address() as net.AddressInfo).port;
}

/** The request in the form of `fetch`, if it has a URL and a method that this form allows. */
function toRequest(
  { credentials }: HttpService,
  incoming: http.IncomingMessage,
  init: RequestInit = {},
): Request | undefined {
  const { method, url = "/", rawHeaders, headers: { host = "localhost" } } = incoming;
  try {
    const headers = new Headers();
    for (let at = 0; at < rawHeaders.length; at += 2) {
      headers.append(rawHeaders[at], rawHeaders[at + 1]);
    }
    const { origin } = new URL(`${credentials ? "https" : "http"}://${host}`);
    return new Request(url.startsWith("/") ? origin + url : url, { method, headers, ...init });
  } catch {
    return undefined;
  }
}

function respond(
  service: HttpService,
  request: Request | undefined,
  { socket }: http.IncomingMessage,
): Response | Promise<Response> {
  if (request === undefined) return new Response("Bad request\n", { status: 400 });
  return service.respond(request, socket.remoteAddress ?? "");
}

async function answer(
  service: HttpService,
  incoming: http.IncomingMessage,
  outgoing: http.ServerResponse,
): Promise<void> {
  const left = new AbortController();
  outgoing.once("close", () => outgoing.writableFinished || left.abort());
  const hasBody = incoming.method !== "GET" && incoming.method !== "HEAD";
  const sent = hasBody ? { body: Readable.toWeb(incoming) as ReadableStream, duplex: "half" } : {};
  const request = toRequest(service, incoming, { ...sent, signal: left.signal });
  const { status, headers, body } = await respond(service, request, incoming);
  for (const [name, value] of headers) outgoing.appendHeader(name, value);
  outgoing.writeHead(status);
  if (body === null || incoming.method === "HEAD") {
    outgoing.end();
    return await body?.cancel();
  }
  // A feed may have nothing to say for a long time.
  outgoing.flushHeaders();
  await pipeline(Readable.fromWeb(body as never), outgoing);
}

/** Node hands over the bare link for any `Upgrade` header, so a plain answer is written by hand. */
async function answerUpgrade(
  service: HttpService,
  incoming: http.IncomingMessage,
  link: net.Socket,
  head: Buffer,
): Promise<void> {
  const request = toRequest(service, incoming);
  let answered = false;
  if (request) {
    offerWebSocket(request, () => (answered = true, answerHandshake(incoming, link, head)));
  }
  const { status, headers, body } = await respond(service, request, incoming);
  if (answered) return;
  const fields = [...headers].map(([name, value]) => `${name}: ${value}\r\n`).join("");
  const start = `HTTP/1.1 ${status} ${http.STATUS_CODES[status] ?? ""}`;
  link.write(`${start}\r\n${fields}connection: close\r\n\r\n`, "latin1");
  await pipeline(body ? Readable.fromWeb(body as never) : Readable.from([]), link);
  link.destroy();
}

// A browser lets any page open a WebSocket to any address, loopback included, and only tells the
// server which page it was. So the server has to decide.
import { InfinoteError } from "../../core/errors.ts";
import { acceptWebSocket } from "../runtime/accept_websocket.ts";

// Names that a stranger cannot point at us through the public DNS: addresses, and local names.
const UNREBINDABLE = /^(?:[\d.]+|\[.*\]|[^.]+|.*\.(?:localhost|local))$/;

/** Options of {@linkcode upgradeWebSocket}. */
export interface UpgradeOptions {
  /** Other sites whose pages may connect, such as `https://example.org`; `*` allows all. */
  origins?: readonly string[];
}

/** Throws unless each of `origins` is `*` or a site's address. */
export function checkOrigins(origins: readonly string[] = []): void {
  for (const origin of origins) {
    if (origin === "*" || URL.parse(origin)?.host) continue;
    const message = `An origin looks like "https://example.org", not ${JSON.stringify(origin)}`;
    throw new InfinoteError("invalid-option", message);
  }
}

/** Whether the request asks for a WebSocket. */
export function isWebSocketRequest(request: Request): boolean {
  return request.headers.get("upgrade")?.toLowerCase() === "websocket";
}

function siteOf(address: string): string | undefined {
  const url = URL.parse(address);
  return url?.host ? `${url.protocol}//${url.host}` : undefined;
}

/**
 * Whether the request comes from a program that is no browser, from one of `origins`, or from a
 * page of this very server. Without TLS the last needs a host name that is safe from DNS
 * rebinding, by which a stranger's page comes to share our origin.
 */
export function isAllowedOrigin(request: Request, { origins = [] }: UpgradeOptions = {}): boolean {
  const origin = request.headers.get("origin");
  if (origin === null || origins.includes("*")) return true;
  const site = siteOf(origin);
  if (site === undefined) return false;
  if (origins.some((allowed) => siteOf(allowed) === site)) return true;
  const own = URL.parse(request.url);
  if (own === null || siteOf(own.href) !== site) return false;
  return own.protocol === "https:" || UNREBINDABLE.test(own.hostname);
}

/** Answers a request for a WebSocket. `socket` is missing if the `response` is a refusal. */
export function upgradeWebSocket(
  request: Request,
  options: UpgradeOptions = {},
): { response: Response; socket?: WebSocket } {
  if (!isAllowedOrigin(request, options)) {
    const reason = "This page's origin may not connect. The option `origins` can allow it.\n";
    return { response: new Response(reason, { status: 403 }) };
  }
  return acceptWebSocket(request) ??
    { response: new Response("Expected a WebSocket handshake.\n", { status: 400 }) };
}

import { quoted } from "../../core/xml/errors.ts";
import { ConnectionError } from "../errors.ts";

/** A server's URL. `URL` knows no IPv6 zones, so `host` is not taken from `url`. */
export interface ServerUrl {
  /** The URL, without a zone. */
  url: URL;
  /** `host[:port]`, as `parseHost` reads it. */
  host: string;
}

const SCHEMES = ["infinote:", "ws:", "wss:"];
const HOST_AND_PORT = /^(?:\[[^\]/]+\]|[^\s:/?#@\\[\]]+):\d+(?:\/|$)/;
// As the system writes it, `%eth0`, or as RFC 6874 does, `%25eth0`.
const ZONE = /^([^/]+\/\/\[[\da-f:.]+)%(?:25)?([\w.~-]+)(?=\])/i;

/** Whether `text` is a URL, or begins like `host:port`. */
export function looksLikeUrl(text: string): boolean {
  return text.includes("://") || HOST_AND_PORT.test(text);
}

/** Gives `host:port` the scheme `infinote`, and a page's address that of its WebSocket. */
export function withServerScheme(text: string): string {
  if (HOST_AND_PORT.test(text)) return `infinote://${text}`;
  return text.replace(/^http(s?):(?=\/\/)/i, (_, secure) => secure ? "wss:" : "ws:");
}

/** The URL to dial for a server as people name it: also by `host:port`, or by a link to its page. */
export function dialledUrl(given: string): string {
  const text = withServerScheme(given.trim());
  const page = /^\s*https?:/i.test(given) && URL.canParse(text) && new URL(text);
  if (!page) return text;
  // These tell the page what to show, and mean nothing to the server.
  for (const name of ["note", "user"]) page.searchParams.delete(name);
  page.pathname = page.pathname.replace(/\/index\.html$/, "/");
  return page.href;
}

/** Reads `infinote://host[:port]`, `ws://…` or `wss://…`. */
export function parseServerUrl(text: string): ServerUrl {
  const [, , zone] = ZONE.exec(text) ?? [];
  const plain = text.replace(ZONE, "$1");
  const url = URL.canParse(plain) ? new URL(plain) : undefined;
  if (url?.username || url?.password || (!url && /^[^/]*\/\/[^/]*@/.test(text))) {
    throw invalidUrl("Pass username and password as options, not in a URL");
  }
  if (!url?.hostname || !SCHEMES.includes(url.protocol)) {
    throw invalidUrl(
      `${quoted(text)} is not a URL of the form infinote://host[:port], ws://… or wss://…`,
    );
  }
  if (zone === undefined) return { url, host: url.host };
  if (url.protocol === "infinote:") return { url, host: url.host.replace("]", `%${zone}]`) };
  throw invalidUrl(`A WebSocket cannot be given the IPv6 zone ${quoted(zone)}. Use infinote://`);
}

function invalidUrl(message: string): Error {
  return new ConnectionError("invalid-url", message);
}

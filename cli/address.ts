import { looksLikeUrl, parseServerUrl, withServerScheme } from "../net/transport/server_url.ts";
import { CommandError } from "./failure.ts";

/** A note or a folder on a server. */
export interface NodeAddress {
  /** The server's URL. It has a path, with a slash at its end, only if it is under a sub-path. */
  server: string;
  /** The path on the server, from its leading slash on and without a trailing one. */
  path: string;
  /** Whether the URL ended in a slash, or had no path. */
  endsInSlash: boolean;
}

const SCHEMES = ["infinote", "ws", "wss"];
const EXAMPLE = "infinote://host:port/folder/note.txt";
/** What the editor page adds to its own address. */
const PAGE_QUERY = /^([^?#]*\/|)(?:index\.html)?\?((?:note|user)=[^#]*)(?:#.*)?$/s;

/**
 * Splits a URL into server and path. The path is taken as typed, `?` and `#` too, as notes have
 * such names; only a valid `%XX` sequence is decoded. A link to the page has the path in `?note=`.
 */
export function parseAddress(url: string): NodeAddress {
  const refuse = (reason: string): never => {
    throw new CommandError("usage", `${reason}. A URL looks like ${EXAMPLE}`);
  };
  const [, scheme, authority, rest] = /^([^:/]+):\/\/([^/?]*)(.*)$/s.exec(withServerScheme(url)) ??
    refuse(`"${url}" is not a URL`);
  if (authority.includes("@")) {
    refuse("A URL holds no name or password: use --user and INFINOTE_PASSWORD");
  }
  if (!SCHEMES.includes(scheme.toLowerCase())) {
    refuse(`The scheme "${scheme}" is not one of ${SCHEMES.join(", ")}, http, https`);
  }
  // The name of an interface, in an IPv6 zone, keeps its case.
  const origin = `${scheme}://${authority}`.replace(/^[^%]*/, (part) => part.toLowerCase());
  const isSocket = origin.startsWith("ws");
  const [, pagePath, query] = isSocket && PAGE_QUERY.exec(rest) || [];
  if (/[#\\]/.test(authority) || (query === undefined && rest.startsWith("?"))) {
    refuse(`"${authority}${rest.split("/")[0]}" is not a host with an optional port`);
  }
  try {
    parseServerUrl(origin);
  } catch (error) {
    if (isSocket && /^\[.*%/.test(authority)) throw error;
    refuse(`"${authority}" is not a host with an optional port`);
  }
  const server = origin + (pagePath === undefined || pagePath === "/" ? "" : pagePath);
  const given = query === undefined ? rest : new URLSearchParams(query).get("note") ?? "";
  const names = given.split("/").filter((name) => name !== "")
    .map((name) => query === undefined ? decodeName(name) : name);
  const split = names.find((name) => name.includes("/"));
  if (split !== undefined) refuse(`The name "${split}" holds a slash`);
  return { server, path: `/${names.join("/")}`, endsInSlash: given === "" || given.endsWith("/") };
}

/** The other ways to read a WebSocket's address: with more and more of the path as the server's. */
export function underSubPaths({ server, path }: NodeAddress): NodeAddress[] {
  if (!server.startsWith("ws") || server.endsWith("/") || path === "/") return [];
  const names = path.slice(1).split("/");
  return names.map((_, index) => ({
    server: `${server}/${names.slice(0, index + 1).map(encodeURIComponent).join("/")}/`,
    path: `/${names.slice(index + 1).join("/")}`,
    endsInSlash: false,
  }));
}

/** As {@linkcode parseAddress}, for a URL that must name more than the server. */
export function parseNodeAddress(url: string): NodeAddress {
  const address = parseAddress(url);
  if (address.path !== "/") return address;
  throw new CommandError("usage", `"${url}" names a server only. Add a path: ${EXAMPLE}`);
}

/** A URL and a file, from operands in either order, since neither can pass for the other. */
export function urlFirst([first, second]: readonly string[]): [string, string | undefined] {
  const isSwapped = second !== undefined && !first.includes("://") &&
    (second.includes("://") || (looksLikeUrl(second) && !looksLikeUrl(first)));
  return isSwapped ? [second, first] : [first, second];
}

/** The address of the child `name` of a folder. */
export function childAddress(folder: NodeAddress, name: string): NodeAddress {
  const path = `${folder.path === "/" ? "" : folder.path}/${name}`;
  return { server: folder.server, path, endsInSlash: false };
}

/** The URL that {@linkcode parseAddress} reads as `address`. */
export function urlOf({ server, path }: NodeAddress): string {
  if (server.endsWith("/") || (server.startsWith("ws") && PAGE_QUERY.test(path))) {
    const note = path.split("/").map(encodeURIComponent).join("/");
    return `${server.replace(/\/?$/, "/")}?note=${note}`;
  }
  return server + path.replace(/%(?=[\da-f]{2})/gi, "%25");
}

function decodeName(name: string): string {
  return name.replace(/(?:%[\da-f]{2})+/gi, (escaped) => {
    try {
      return decodeURIComponent(escaped);
    } catch {
      return escaped;
    }
  });
}

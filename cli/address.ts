import { CommandError } from "./failure.ts";

/** A note or a folder on a server. */
export interface NodeAddress {
  /** The server's URL, without a path. */
  server: string;
  /** The path on the server, from its leading slash on and without a trailing one. */
  path: string;
  /** Whether the URL ended in a slash, or had no path. */
  endsInSlash: boolean;
}

const SCHEMES = ["infinote", "ws", "wss"];
const EXAMPLE = "infinote://host:port/folder/note.txt";

/**
 * Splits a URL into server and path. The path is taken as typed, `?` and `#` too, as notes have
 * such names; only a valid `%XX` sequence is decoded.
 */
export function parseAddress(url: string): NodeAddress {
  const refuse = (reason: string): never => {
    throw new CommandError("usage", `${reason}. A URL looks like ${EXAMPLE}`);
  };
  const [, scheme, authority, rest] = /^([^:/]+):\/\/([^/]*)(.*)$/s.exec(url) ??
    refuse(`"${url}" is not a URL`);
  if (authority.includes("@")) {
    refuse("A URL holds no name or password: use --user and INFINOTE_PASSWORD");
  }
  if (!SCHEMES.includes(scheme.toLowerCase())) {
    const socket = /^https?$/.test(scheme)
      ? `; for a page, write ${scheme.replace("http", "ws")}://`
      : "";
    refuse(`The scheme "${scheme}" is not one of ${SCHEMES.join(", ")}${socket}`);
  }
  const server = `${scheme}://${authority}`.toLowerCase();
  if (/[?#\\]/.test(authority) || !URL.parse(server)?.hostname) {
    refuse(`"${authority}" is not a host with an optional port`);
  }
  const names = rest.split("/").filter((name) => name !== "").map(decodeName);
  const split = names.find((name) => name.includes("/"));
  if (split !== undefined) refuse(`The name "${split}" holds a slash`);
  return { server, path: `/${names.join("/")}`, endsInSlash: rest === "" || rest.endsWith("/") };
}

/** As {@linkcode parseAddress}, for a URL that must name more than the server. */
export function parseNodeAddress(url: string): NodeAddress {
  const address = parseAddress(url);
  if (address.path !== "/") return address;
  throw new CommandError("usage", `"${url}" names a server only. Add a path: ${EXAMPLE}`);
}

/** A URL and a file, from operands in either order, since neither can pass for the other. */
export function urlFirst([first, second]: readonly string[]): [string, string | undefined] {
  return second?.includes("://") && !first.includes("://") ? [second, first] : [first, second];
}

/** The address of the child `name` of a folder. */
export function childAddress(folder: NodeAddress, name: string): NodeAddress {
  const path = `${folder.path === "/" ? "" : folder.path}/${name}`;
  return { server: folder.server, path, endsInSlash: false };
}

/** The URL that {@linkcode parseAddress} reads as `address`. */
export function urlOf({ server, path }: NodeAddress): string {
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

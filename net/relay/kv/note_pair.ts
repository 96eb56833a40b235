import { joinPath, splitPath } from "../../../core/directory/path.ts";
import { quoted } from "../../../core/xml/errors.ts";
import { invalidOption } from "../../errors.ts";
import { dialledUrl } from "../../transport/server_url.ts";
import { MirrorGraph } from "../mirror/cycles.ts";

/** A note on a server. */
export interface NoteAddress {
  /** The server, as for `connect`. */
  url: string;
  /** The note's path there. */
  path: string;
}

/** Two notes that a relay keeps the same. */
export interface NotePair {
  /** One of the notes. */
  from: NoteAddress;
  /** The other. */
  to: NoteAddress;
}

/** A pair in a fixed order, so that it has the same lease whichever way round it is given. */
export interface OrderedPair {
  note: NotePair;
  ends: NoteAddress[];
  /** The same for every way to write the pair. */
  identity: string;
  /** Whether `ends` starts with `to`. */
  swapped: boolean;
}

function identityOf(address: NoteAddress | undefined): string {
  const url = URL.parse(dialledUrl(String(address?.url ?? "")));
  if (address === undefined || !url?.host) {
    throw invalidOption("Each of a relay's notes needs from and to, each with a url and a path");
  }
  if (url.protocol === "infinote:") url.pathname = "";
  return JSON.stringify([url.href, splitPath(address.path)]);
}

/** Checks `notes`, and orders each pair. */
export function orderPairs(notes: readonly NotePair[]): OrderedPair[] {
  if (!Array.isArray(notes)) throw invalidOption("The option notes must be an array");
  const graph = new MirrorGraph<string>();
  return notes.map((note) => {
    const [from, to] = [note?.from, note?.to].map(identityOf);
    const ends = [note.from, note.to].map(({ url, path }) => ({
      url,
      path: joinPath(splitPath(path)),
    }));
    graph.check(from, to, ends.map(({ path }) => quoted(path)).join(" and "));
    graph.add(from, to);
    const swapped = to < from;
    const identity = swapped ? to + from : from + to;
    return { note, ends: swapped ? ends.reverse() : ends, identity, swapped };
  });
}

/** A short name for `value`, which fits into a key however long that is. */
export async function digest(value: unknown): Promise<string> {
  const bytes = new TextEncoder().encode(JSON.stringify(value));
  const hash = new Uint8Array(await crypto.subtle.digest("SHA-256", bytes), 0, 16);
  return Array.from(hash, (byte) => byte.toString(16).padStart(2, "0")).join("");
}

import { joinPath, splitPath } from "../../../core/directory/path.ts";
import { quoted } from "../../../core/xml/errors.ts";
import { invalidOption } from "../../errors.ts";
import { MirrorGraph } from "../cycles.ts";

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
  /** Whether `ends` starts with `to`. */
  swapped: boolean;
}

function normalize(address: NoteAddress | undefined): NoteAddress {
  const url = URL.parse(address?.url ?? "");
  if (address === undefined || !url?.host) {
    throw invalidOption("Each of a relay's notes needs from and to, each with a url and a path");
  }
  if (url.protocol === "infinote:") url.pathname = "";
  return { url: url.href, path: joinPath(splitPath(address.path)) };
}

/** Checks `notes`, and orders each pair. */
export function orderPairs(notes: readonly NotePair[]): OrderedPair[] {
  if (!Array.isArray(notes)) throw invalidOption("The option notes must be an array");
  const graph = new MirrorGraph<string>();
  return notes.map((note) => {
    const ends = [note?.from, note?.to].map(normalize);
    const [from, to] = ends.map((end) => JSON.stringify(end));
    graph.check(from, to, ends.map(({ path }) => quoted(path)).join(" and "));
    graph.add(from, to);
    const swapped = to < from;
    return { note, ends: swapped ? ends.reverse() : ends, swapped };
  });
}

/** A short name for `value`, which fits into a key however long that is. */
export async function digest(value: unknown): Promise<string> {
  const bytes = new TextEncoder().encode(JSON.stringify(value));
  const hash = new Uint8Array(await crypto.subtle.digest("SHA-256", bytes), 0, 16);
  return Array.from(hash, (byte) => byte.toString(16).padStart(2, "0")).join("");
}

import type { Document } from "../../client/document.ts";
import type { Writer } from "../../client/writer.ts";
import type { Side } from "./ledger.ts";

/** The user who makes the edits that have no author on the other side. */
const NOBODY = "mirror";

/** Names the user who stands in for `author` in the note `side`. */
export type StandInName = (author: string, side: "from" | "to") => string;

/** The name that a user was given: the client adds a number when it has to join anew. */
export function givenName(name: string): string {
  return name.replace(/ \(\d+\)$/, "");
}

/** `name` without the numbers that a mirror and its client add to one that is taken. */
export function unnumbered(name: string): string {
  return givenName(name).replace(/ \d+$/, "");
}

/** The name that a mirror wants for `author` in the note on `side`. */
export function mirrorName(author: string | undefined, side: Side, name?: StandInName): string {
  if (author === undefined) return NOBODY;
  // infinoted would spell "&" its own way, and we could not tell the user by the name.
  return (name ? name(author, side === 0 ? "from" : "to") : `${author} (${NOBODY})`)
    .replace(/&(?:#38;)*/g, "\uff06");
}

interface MirrorUser {
  name: string;
  writer?: Writer;
  /** Whether it is in the note, or is joining. */
  staying?: boolean;
}

/** The users that a mirror joins in one note, one for each author in the other note. */
export class MirrorUsers {
  readonly #document: Document;
  readonly #source: Document;
  readonly #side: Side;
  readonly #name: StandInName | undefined;
  readonly #byAuthor = new Map<string | undefined, MirrorUser>();
  readonly #names = new Set<string>();

  /** Mirror users in `document`, which is on `side`, for the authors of `source`. */
  constructor(document: Document, source: Document, side: Side, name?: StandInName) {
    this.#document = document;
    this.#source = source;
    this.#side = side;
    this.#name = name;
  }

  /** Whether the user with this id is one of these. */
  has(id: number): boolean {
    return this.#byAuthor.values().some(({ writer }) => writer?.user?.id === id);
  }

  /** The name that the mirror user for `author` is given. */
  nameFor(author: string | undefined): string {
    return this.#find(author).name;
  }

  /** The user who makes the edits of `author`; it joins at first need. */
  writerFor(author: string | undefined): Writer {
    const user = this.#find(author);
    if (user.staying) return user.writer!;
    user.staying = true;
    return user.writer = this.#document.as(user.name, {
      hue: this.#source.users.find(({ name }) => name === author)?.hue,
      renameIfTaken: true,
    });
  }

  /** Whether the mirror user for `author` is in the note. If not, it begins to join. */
  join(author: string | undefined): boolean {
    const returning = !this.#find(author).staying;
    return this.writerFor(author).user?.local === true && !returning;
  }

  /** Puts each caret where its author's is, and lets those leave whose author has left. */
  follow(): void {
    const users = this.#source.users;
    const here = new Map(this.#document.users.map((user) => [user.name, user]));
    for (const { name, status, caret, selection } of users) {
      const user = this.#byAuthor.get(name);
      if (!user?.staying) continue;
      const shown = here.get(user.name);
      if (status === "unavailable") this.#leave(user);
      else if (shown?.caret !== caret || shown.selection !== selection) {
        user.writer!.select(caret, selection);
      }
    }
  }

  /** Lets all leave, once their edits have gone out. */
  leave(): void {
    for (const user of this.#byAuthor.values()) this.#leave(user);
  }

  #leave(user: MirrorUser): void {
    if (user.staying) user.writer!.leave();
    user.staying = false;
  }

  #find(author: string | undefined): MirrorUser {
    let user = this.#byAuthor.get(author);
    if (user === undefined) {
      user = { name: this.#freeName(author) };
      this.#byAuthor.set(author, user);
      this.#names.add(user.name);
    }
    return user;
  }

  #namesOfOthers(): Set<string> {
    const others = this.#document.users.filter(({ status, local, name }) =>
      status !== "unavailable" && !(local && this.#names.has(givenName(name)))
    );
    return new Set(others.map(({ name }) => name));
  }

  #freeName(author: string | undefined): string {
    const wanted = mirrorName(author, this.#side, this.#name);
    const present = this.#namesOfOthers();
    for (let count = 1;; count++) {
      const name = count === 1 ? wanted : `${wanted} ${count}`;
      if (!present.has(name) && !this.#names.has(name)) return name;
    }
  }
}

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

interface MirrorUser {
  name: string;
  writer?: Writer;
}

/** The users that a mirror joins in one note, one for each author in the other note. */
export class MirrorUsers {
  readonly #document: Document;
  readonly #source: Document;
  readonly #side: "from" | "to";
  readonly #name: StandInName;
  readonly #byAuthor = new Map<string | undefined, MirrorUser>();
  readonly #names = new Set<string>();

  /** Mirror users in `document`, which is on `side`, for the authors of `source`. */
  constructor(document: Document, source: Document, side: Side, name?: StandInName) {
    this.#document = document;
    this.#source = source;
    this.#side = side === 0 ? "from" : "to";
    this.#name = name ?? ((author) => `${author} (${NOBODY})`);
  }

  /** Whether `name` is one of these users. */
  has(name: string): boolean {
    return this.#names.has(name) || this.#names.has(givenName(name));
  }

  /** The name that the mirror user for `author` is given. */
  nameFor(author: string | undefined): string {
    return this.#find(author).name;
  }

  /** The user who makes the edits of `author`; it joins at first need. */
  writerFor(author: string | undefined): Writer {
    const user = this.#find(author);
    return user.writer ??= this.#document.as(user.name, {
      hue: this.#source.users.find(({ name }) => name === author)?.hue,
      renameIfTaken: true,
    });
  }

  /** Whether the mirror user for `author` is in the note. If not, it begins to join. */
  join(author: string | undefined): boolean {
    const returning = this.#find(author).writer === undefined;
    return this.writerFor(author).user?.local === true && !returning;
  }

  /** Puts each caret where its author's is, and lets those leave whose author has left. */
  follow(): void {
    const users = this.#source.users;
    const here = new Map(this.#document.users.map((user) => [user.name, user]));
    for (const { name, status, caret, selection } of users) {
      const user = this.#byAuthor.get(name);
      if (user?.writer === undefined) continue;
      const shown = here.get(user.name);
      if (status === "unavailable") this.#leave(user);
      else if (shown?.caret !== caret || shown.selection !== selection) {
        user.writer.select(caret, selection);
      }
    }
  }

  /** Lets all leave, once their edits have gone out. */
  leave(): void {
    for (const user of this.#byAuthor.values()) this.#leave(user);
  }

  #leave(user: MirrorUser): void {
    user.writer?.leave();
    user.writer = undefined;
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
      status !== "unavailable" && !(local && this.has(name))
    );
    return new Set(others.map(({ name }) => name));
  }

  #freeName(author: string | undefined): string {
    // infinoted would spell "&" its own way, and we could not tell the user by the name.
    const wanted = (author === undefined ? NOBODY : this.#name(author, this.#side))
      .replace(/&(?:#38;)*/g, "\uff06");
    const present = this.#namesOfOthers();
    for (let count = 1;; count++) {
      const name = count === 1 ? wanted : `${wanted} ${count}`;
      if (!present.has(name) && !this.#names.has(name)) return name;
    }
  }
}

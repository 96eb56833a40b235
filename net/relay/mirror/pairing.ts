// The part that every mirror has: it notes each edit in a ledger, and makes the owed ones.
import { toError } from "../../../core/errors.ts";
import { countCodePoints } from "../../../core/text/runs.ts";
import { quoted } from "../../../core/xml/errors.ts";
import type { Change, Document } from "../../client/document.ts";
import { MirrorConflict, RelayError } from "../errors.ts";
import { DoubleUndos } from "./double_undos.ts";
import { Echoes } from "./echoes.ts";
import { firstLedger, type InitialRule } from "./first_ledger.ts";
import { type Ledger, opposite, type PlainEdit, type Side, SIDES } from "./ledger.ts";
import { mirrorName, MirrorUsers, type StandInName, unnumbered } from "./mirror_users.ts";
import { authorBefore, OpenWords } from "./open_words.ts";

/** What the owner of a {@linkcode Pairing} decides. */
export interface PairingHooks {
  /** The ledger to go on from, or the rule by which to make a first one. */
  start: Ledger | InitialRule;
  /** Names the mirror users. */
  name?: StandInName;
  /** Enters someone's edit into the ledger. */
  record(side: Side, edit: PlainEdit, author: string | undefined): void;
  /** Something is owed: call {@linkcode Pairing.deliver}, now or later. */
  owed(): void;
  /** Something could not be merged for sure. */
  conflict(conflict: MirrorConflict): void;
}

/** Which of the owed inserts to make. */
export interface DeliveryOptions {
  /** Only those that the ledger has announced. */
  announcedOnly?: boolean;
  /** Also those that would wait, so as to keep words whole. */
  atOnce?: boolean;
}

/** Two open notes and the ledger between them. */
export class Pairing {
  readonly documents: readonly [Document, Document];
  readonly users: readonly MirrorUsers[];
  readonly ledger: Ledger;
  /** Resolves when the pairing ends, with the error if that was not by `stop()` or `close()`. */
  readonly ended: Promise<Error | undefined>;
  readonly #hooks: PairingHooks;
  readonly #stopping = new AbortController();
  readonly #openWords: readonly OpenWords[];
  readonly #echoes = SIDES.map(() => new Echoes());
  readonly #doubleUndos = new DoubleUndos();
  #end!: (error?: Error) => void;
  #writing: Side | undefined;
  // Edits that listeners make in the other note during a delivery, when the ledger is in use.
  readonly #held: Parameters<PairingHooks["record"]>[] = [];
  /** Those who write through our own documents. Their edits show in both at once. */
  readonly #localAuthors = new Set<string | undefined>();
  #joining = false;
  #following = false;

  constructor(from: Document, to: Document, hooks: PairingHooks) {
    const documents = this.documents = [from, to] as const;
    this.#hooks = hooks;
    this.users = SIDES.map((side) =>
      new MirrorUsers(documents[side], documents[opposite(side)], side, hooks.name)
    );
    this.ledger = typeof hooks.start !== "string" ? hooks.start : firstLedger(
      documents,
      hooks.start,
      (side) => this.users[side].writerFor(undefined).insert(documents[side].length, "\n"),
    );
    this.#openWords = documents.map((document) => new OpenWords(document, this.signal, hooks.owed));
    this.ended = new Promise((resolve) => this.#end = resolve);
    for (const side of SIDES) this.#watch(side);
  }

  /** Aborted when the pairing has ended. */
  get signal(): AbortSignal {
    return this.#stopping.signal;
  }

  /** Whether all who have edits to make are in their notes. Those who are not begin to join. */
  joinUsers(): boolean {
    let joined = true;
    for (const side of SIDES) {
      for (const author of this.ledger.authorsFor(side)) {
        joined = this.users[side].join(author) && joined;
      }
    }
    return joined;
  }

  /** Makes the owed edits in both notes, and tells whether there were any to make now. */
  deliver({ announcedOnly, atOnce }: DeliveryOptions = {}): boolean {
    if (this.#writing !== undefined || this.signal.aborted) return false;
    this.#joining = false;
    let [again, made] = [false, false];
    for (const side of SIDES) {
      if (this.documents[side].status === "closed") continue;
      this.#writing = side;
      try {
        this.ledger.deliver(
          side,
          (offset, { announced, author }) =>
            (announcedOnly && announced === undefined) ||
            (!atOnce && this.#waits(side, offset, author)),
          (edit, { author }) => {
            this.#make(side, edit, author);
            made = true;
          },
        );
      } finally {
        this.#writing = undefined;
        again ||= this.#held.length > 0;
        for (const edit of this.#held.splice(0)) this.#hooks.record(...edit);
      }
    }
    this.#follow();
    if (again) this.#hooks.owed();
    return made;
  }

  /** Stops listening, and lets the mirror users leave. */
  stop(error?: unknown): void {
    if (this.signal.aborted) return;
    this.#stopping.abort(error);
    for (const side of SIDES) {
      if (this.documents[side].status !== "closed") this.users[side].leave();
    }
    this.#end(error === undefined ? undefined : toError(error));
  }

  #waits(side: Side, offset: number, author: string | undefined): boolean {
    // A user without an id yet would lose the tie with a word's first key, and win the later ones.
    const joining = !this.users[side].writerFor(author).user && !this.#localAuthors.has(author);
    this.#joining ||= joining;
    return joining || this.#openWords[side].blocks(offset);
  }

  #make(side: Side, { offset, length, text }: PlainEdit, author: string | undefined): void {
    const writer = this.users[side].writerFor(author);
    if (text === undefined) return writer.erase(offset, length);
    writer.insert(offset, text);
    const name = this.users[side].nameFor(author);
    const echo = unnumbered(mirrorName(name, opposite(side), this.#hooks.name));
    // Under a rule that keeps names, an echo looks like the author typing on.
    if (echo !== unnumbered(name) && echo !== unnumbered(author ?? "")) {
      this.#echoes[opposite(side)].expect(echo, text);
    }
  }

  #isEcho(side: Side, { type, text, user, local }: Change): boolean {
    if (type !== "insert" || local || !user) return false;
    // The number that our own user got for a taken name stands in the middle of the echo's name.
    return this.#echoes[side].includes(unnumbered(user.name.replace(/ \(\d+\)/g, "")), text);
  }

  #withdrawCopies(side: Side, change: Change): void {
    const { type, offset, user } = change;
    if (!user) return;
    if (type === "erase") {
      return this.#doubleUndos.erased(side, change, this.ledger.across(side, offset));
    }
    const document = this.documents[side];
    const isUndo = authorBefore(document, offset + 1) !== user.id;
    for (const { offset, text } of this.#doubleUndos.inserted(side, change, isUndo)) {
      this.ledger.withdraw(side, offset, countCodePoints(text));
      this.#hooks.conflict(new MirrorConflict(document.path, { reason: "undone-twice", text }));
    }
  }

  #watch(side: Side): void {
    const document = this.documents[side];
    const { signal } = this;
    document.on("change", (change) => {
      const { type, offset, length, text, user } = change;
      this.#openWords[side].follow(change);
      if (this.#writing === side) return this.#doubleUndos.follow(side, change);
      if (this.#isEcho(side, change)) {
        const notes = this.documents.map(({ path }) => quoted(path)).join(" and ");
        const message = `Another mirror copies our edits back between ${notes}; some are doubled`;
        return this.stop(new RelayError("second-relay", message));
      }
      const edit = type === "insert"
        ? { offset, length, text, yields: authorBefore(document, offset) !== user?.id }
        : { offset, length };
      // A correction of a mirror user's edit must not earn that user a mirror user of its own.
      const author = user && !this.users[side].has(user.id) ? user.name : undefined;
      if (change.local) this.#localAuthors.add(author);
      if (this.#writing !== undefined) this.#held.push([side, edit, author]);
      else {
        this.#hooks.record(side, edit, author);
        this.#withdrawCopies(side, change);
      }
      this.#doubleUndos.follow(side, change);
      if (this.#writing === undefined) this.#hooks.owed();
    }, { signal });
    document.on("erasedToo", (text) => this.#doubleUndos.erasedToo(side, text), { signal });
    document.on("conflict", (conflict) => {
      this.#hooks.conflict(new MirrorConflict(document.path, conflict));
    }, { signal });
    document.on("users", () => this.#joining ? this.#hooks.owed() : this.#follow(), { signal });
    document.on("status", ({ status, error }) => {
      if (status === "closed") this.stop(error);
    }, { signal });
  }

  #follow(): void {
    if (this.#following) return;
    this.#following = true;
    queueMicrotask(() => {
      // Offsets carry over only while the texts are the same.
      const same = !this.signal.aborted && this.ledger.settled;
      if (same) this.users.forEach((users) => users.follow());
      this.#following = false;
    });
  }
}

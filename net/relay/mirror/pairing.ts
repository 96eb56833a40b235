// The part that every mirror has: it notes each edit in a ledger, and makes the owed ones.
import { toError } from "../../../core/errors.ts";
import type { Document } from "../../client/document.ts";
import { firstLedger, type InitialRule } from "./first_ledger.ts";
import { type Ledger, opposite, type PlainEdit, type Side, SIDES } from "./ledger.ts";
import { MirrorUsers, type StandInName } from "./mirror_users.ts";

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
  #end!: (error?: Error) => void;
  #writing: Side | undefined;
  // Edits that listeners make in the other note during a delivery, when the ledger is in use.
  readonly #held: Parameters<PairingHooks["record"]>[] = [];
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

  /** Makes the owed edits in both notes; with `announcedOnly`, no insert that is unannounced. */
  deliver(announcedOnly: boolean): void {
    if (this.#writing !== undefined || this.signal.aborted) return;
    let again = false;
    for (const side of SIDES) {
      if (this.documents[side].status === "closed") continue;
      this.#writing = side;
      try {
        this.ledger.deliver(side, announcedOnly, ({ offset, length, text }, { author }) => {
          const writer = this.users[side].writerFor(author);
          if (text === undefined) writer.erase(offset, length);
          else writer.insert(offset, text);
        });
      } finally {
        this.#writing = undefined;
        again ||= this.#held.length > 0;
        for (const edit of this.#held.splice(0)) this.#hooks.record(...edit);
      }
    }
    this.#follow();
    if (again) this.#hooks.owed();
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

  #watch(side: Side): void {
    const document = this.documents[side];
    const { signal } = this;
    document.on("change", ({ type, offset, length, text, user }) => {
      if (this.#writing === side) return;
      const edit = type === "insert" ? { offset, length, text } : { offset, length };
      // A correction of a mirror user's edit must not earn that user a mirror user of its own.
      const author = user && !this.users[side].has(user.name) ? user.name : undefined;
      if (this.#writing !== undefined) return void this.#held.push([side, edit, author]);
      this.#hooks.record(side, edit, author);
      this.#hooks.owed();
    }, { signal });
    document.on("users", () => this.#follow(), { signal });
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

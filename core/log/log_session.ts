import type { BatchCounter } from "../directory/receipts.ts";
import { Emitter } from "../emitter.ts";
import { ProtocolError, toError } from "../errors.ts";
import { LimitError, type Limits } from "../limits.ts";
import { closedByHost, SessionError, unexpected } from "../session/base/errors.ts";
import type { SessionStatus } from "../session/base/options.ts";
import { outcome } from "../session/base/outcome.ts";
import type { Peer } from "../session/base/peer.ts";
import { weigh } from "../session/base/snapshot.ts";
import { type User, type UserStatus, UserTable } from "../session/base/user_table.ts";
import { Buffer } from "../text/buffer.ts";
import type { OwnedStep } from "../text/change/change_set.ts";
import { applyEdit } from "../text/edit.ts";
import { clampSelection, type Selection } from "../text/selection.ts";
import { requiredFloat, requiredString, requiredUint } from "../xml/attributes.ts";
import { element, type XmlAttributes, type XmlElement } from "../xml/element.ts";
import { errorFromElement } from "../xml/remote_error.ts";
import type { LogPosition, UserEdit } from "./entry.ts";
import {
  batchElement,
  checkEdits,
  LOG_VERSION,
  readEdits,
  readJson,
  readPosition,
  readRevision,
  readRuns,
  readUsers,
} from "./log_wire.ts";

/** The events of a {@linkcode LogSession}. */
export interface LogSessionEvents {
  close: { error?: Error };
  /** How much of the text has arrived. */
  progress: { done: number; total: number };
  /** An edit has been made in `buffer`. An erasure has no text. */
  edit: UserEdit;
}

/** Who goes on from a session's opening. What it throws ends the session. */
export interface LogFollower {
  /** An edit by someone else has been made in the buffer, in an entry that `reverts` or not. */
  edited(edit: UserEdit, reverts: boolean): void;
  /** What the batch does, mapped over all entries so far. */
  ownEdits(): UserEdit[];
  /** The batch has been made in the buffer. `spelledOut` says that its authors may have changed. */
  confirmed(spelledOut: boolean): void;
  /** The batch was too old to rebase. It did nothing, and can be sent again. */
  outdated(): void;
  /** The batch did nothing, and never will. */
  refused(error: Error): void;
  /** The server has the batch, and has failed to store it. It keeps trying. */
  unstored(error: Error): void;
  ponged(): void;
  /** Calls `action` when others have had their turn. */
  later(action: () => void): void;
}

/** A confirmed text, and its place in its log. */
export interface ResumePoint {
  readonly buffer: Buffer;
  readonly position: LogPosition;
}

/** Some milliseconds of work. */
const EDITS_AT_ONCE = 512;

/** A client's end of one subscription to a note's log: the confirmed text, and the users. */
export class LogSession extends Emitter<LogSessionEvents> {
  readonly users: UserTable = new UserTable();
  readonly limits: Limits;
  status: SessionStatus = "synchronizing";
  buffer: Buffer = new Buffer();
  /** That of `buffer`, from the start of the opening. */
  position: LogPosition | undefined;
  /** Whether `buffer` is that of the resume point. If not, why the server could not go on from it. */
  isResumed = false;
  lost: string | undefined;
  /** The number of the last batch that the server has of us, if it knows. */
  lastBatch: number | undefined;
  /** The longest message that the server takes. */
  serverMessageBytes = Infinity;
  /** True until the opening has been followed to its end. The carets are then ahead of the text. */
  isCatchingUp = true;
  readonly #receipts: BatchCounter;
  readonly #from: ResumePoint | undefined;
  #peer: Peer | undefined;
  #settleOpening: ((error?: Error) => void) | undefined;
  #total = 0;
  #follower: LogFollower | undefined;
  /** What waits for the follower. */
  #held: XmlElement[] = [];
  #heldWeight = 0;
  /** The edits of an entry that comes in several messages. */
  #edits: UserEdit[] = [];
  /** The rest of an entry that is being made in slices. */
  #unfinished: Generator<void> | undefined;
  readonly #joins = new Map<string, PromiseWithResolvers<User>>();
  #lastSeq = 0;
  #recall:
    | (PromiseWithResolvers<UserEdit[] | string> & { edits: UserEdit[]; weight: number })
    | undefined;

  /** With `from`, the server is asked for just what has happened since. */
  constructor(limits: Limits, receipts: BatchCounter, from?: ResumePoint) {
    super();
    this.limits = limits;
    this.#receipts = receipts;
    this.#from = from;
  }

  /** Whether the buffer is somewhere between `position` and the next revision. */
  get isMidway(): boolean {
    return this.#unfinished !== undefined;
  }

  /** What `<subscribe-session>` must say for this session. */
  get terms(): XmlAttributes {
    return { log: LOG_VERSION, client: this.#receipts.id, ...this.#from?.position };
  }

  /** Resolves when the opening has arrived. Only `follow` makes it change a resumed buffer. */
  synchronizeFrom(peer: Peer, { signal }: { signal?: AbortSignal } = {}): Promise<void> {
    this.#peer = peer;
    return outcome(signal, (error) => this.close(error), (settle) => this.#settleOpening = settle);
  }

  /** Hands `follower` all that has come since the text, and then what comes. */
  follow(follower: LogFollower): void {
    this.#follower = follower;
    this.#drain(follower);
  }

  receive(_peer: Peer, messages: readonly XmlElement[]): undefined {
    this.#guard(() => {
      for (const message of messages) {
        if (this.status === "closed") return;
        if (message.name === "session-close") {
          this.drop(message.attributes.domain ? errorFromElement(message) : closedByHost());
        } else if (!this.#follower) this.#takeEarly(message);
        else if (this.#unfinished) this.#hold(message);
        else this.#takeLive(message, this.#follower);
      }
    });
  }

  join({ name, hue }: { name: string; hue: number }): Promise<User> {
    if (this.status !== "running") return Promise.reject(closedByHost());
    const answer = Promise.withResolvers<User>();
    this.#joins.set(`${++this.#lastSeq}`, answer);
    this.#peer!.send([element("user-join", { seq: this.#lastSeq, name, hue })]);
    return answer.promise;
  }

  setHue(user: User, hue: number): void {
    this.#peer!.send([element("user-color-change", { id: user.id, hue })]);
    this.users.update(user, { hue });
  }

  setStatus(user: User, status: UserStatus): void {
    this.#peer!.send([element("user-status-change", { id: user.id, status })]);
    this.users.update(user, { status });
  }

  /** Sends steps of the confirmed text. `reverts` says that some of them undo or redo. */
  sendBatch(steps: readonly OwnedStep<number>[], reverts: boolean): void {
    const { revision } = this.position!;
    const attributes = {
      revision,
      number: this.#receipts.next(),
      reverts: reverts ? "yes" : undefined,
    };
    for (const { owner } of steps) this.#activate(owner);
    this.#peer!.send([batchElement(attributes, steps)]);
  }

  /** Sends selections in the confirmed text, and asks for a `<pong>`. */
  ping(moves: readonly { user: User; selection: Selection }[]): void {
    const { revision } = this.position!;
    const messages = moves.map(({ user, selection }) => {
      this.#activate(user.id);
      this.users.update(user, selection);
      return element("select", { user: user.id, revision, ...selection });
    });
    this.#peer!.send([...messages, element("ping")]);
  }

  /**
   * Takes over from the client with the secret `client`, which was at `since`: nothing more of its
   * subscription can arrive. Gives the edits that lead from there to the position at this call, or
   * why the server cannot. Erasures have no text.
   */
  recall(since: LogPosition, client: string): Promise<UserEdit[] | string> {
    if (this.status !== "running") return Promise.reject(closedByHost());
    const { promise } = this.#recall = { ...Promise.withResolvers(), edits: [], weight: 0 };
    this.#peer!.send([element("recall", { ...since, client, until: this.position!.revision })]);
    return promise;
  }

  /** Ends the session, and tells the server. */
  close(error?: Error): void {
    if (this.status !== "closed") this.#peer?.send([element("session-unsubscribe")]);
    this.#end(error);
  }

  /** Ends the session without a word. */
  drop(error: Error): void {
    this.#end(error);
  }

  /** Who edits or selects becomes active on the server, which our own table must reflect. */
  #activate(id: number): void {
    const user = this.users.get(id)!;
    if (user.status === "inactive") this.setStatus(user, "active");
  }

  #end(error: Error | undefined): void {
    if (this.status === "closed") return;
    this.status = "closed";
    this.#held = [];
    // The next session goes on from the buffer, which must be at a revision.
    this.#guard(() => Array.from(this.#unfinished ?? []));
    this.#unfinished = undefined;
    const reason = error ?? new SessionError("session-closed", "The session is closed");
    this.#settleOpening?.(reason);
    for (const { reject } of this.#joins.values()) reject(reason);
    this.#recall?.reject(reason);
    for (const user of this.users.available) this.users.update(user, { status: "unavailable" });
    this.emit("close", { error });
  }

  #guard(work: () => void): void {
    try {
      work();
    } catch (error) {
      this.close(toError(error));
    }
  }

  #hold(message: XmlElement): void {
    this.#held.push(message);
    this.#weigh(message);
  }

  /** Takes what was held. The change of a long absence is made in slices, so that nothing freezes. */
  #drain(follower: LogFollower): void {
    this.#guard(() => {
      while (this.status !== "closed") {
        if (this.#unfinished?.next().done === false) {
          return follower.later(() => this.#drain(follower));
        }
        this.#unfinished = undefined;
        const message = this.#held.shift();
        if (!message) return;
        this.#takeLive(message, follower);
      }
    });
  }

  #takeEarly(message: XmlElement): void {
    const { name } = message;
    const isOpening = this.status === "synchronizing";
    if (!this.position) return this.#begin(message);
    if (isOpening && name === "users") return this.#takeUsers(message);
    if (isOpening && name === "text" && !this.isResumed) return this.#takeText(message);
    this.#hold(message);
    if (!isOpening || name !== "log-end") return;
    this.status = "running";
    this.emit("progress", { done: this.#total, total: this.#total });
    this.#settleOpening!();
    this.#settleOpening = undefined;
  }

  #begin(message: XmlElement): void {
    if (message.name !== "log-begin") throw unexpected(message, "before <log-begin>");
    const { resumed, lost, batch, limit } = message.attributes;
    if (limit !== undefined) this.serverMessageBytes = readRevision(message, "limit");
    if (batch !== undefined) this.lastBatch = readRevision(message, "batch");
    if (resumed && this.#from) {
      ({ buffer: this.buffer, position: this.position } = this.#from);
      this.isResumed = true;
      return;
    }
    this.lost = lost;
    this.#total = readRevision(message, "length");
    this.position = readPosition(message);
  }

  #takeText(message: XmlElement): void {
    const { buffer } = this;
    for (const { text, author } of readRuns(message, readJson(message))) {
      buffer.insertText(buffer.length, text, author);
    }
    this.#checkSize();
    if (buffer.length < this.#total) {
      this.emit("progress", { done: buffer.length, total: this.#total });
    }
  }

  #takeUsers(message: XmlElement): void {
    const { users } = this;
    if (this.status === "synchronizing") this.#weigh(message);
    for (const { id, name, ...values } of readUsers(message)) {
      const known = users.get(id);
      if (!known) users.add({ id, name, ...values });
      // What the server says of our own users is older than what we know.
      else if (!known.local) users.update(known, values);
    }
  }

  #takeLive(message: XmlElement, follower: LogFollower): void {
    switch (message.name) {
      case "entry":
      case "ack":
        return this.#takeEntry(message, follower);
      case "users":
        return this.#takeUsers(message);
      case "pong":
        return follower.ponged();
      case "again":
        return follower.outdated();
      case "refused":
        return follower.refused(errorFromElement(message));
      case "unstored":
        return follower.unstored(errorFromElement(message));
      case "user-join":
      case "request-failed":
        return this.#takeJoin(message);
      case "recalled":
      case "recall-end":
        return this.#takeRecalled(message);
      case "log-end":
        this.#checkSize();
        this.isCatchingUp = false;
        this.#heldWeight = 0;
        for (const user of this.users.available) {
          this.users.update(user, clampSelection(user, this.buffer.length));
        }
        return;
      default:
        throw unexpected(message, "in a note's log");
    }
  }

  #takeRecalled(message: XmlElement): void {
    const recall = this.#recall;
    if (!recall) throw unexpected(message, "that answers no <recall>");
    const isKept = (recall.weight += weigh(message)) <= this.limits.historyLength;
    if (message.name === "recall-end") {
      this.#recall = undefined;
      recall.resolve(message.attributes.lost ?? (isKept ? recall.edits : "forgotten"));
    } else if (isKept) readEdits(message, recall.edits);
  }

  #takeJoin(message: XmlElement): void {
    const { seq } = message.attributes;
    const answer = this.#joins.get(seq);
    if (!answer) throw unexpected(message, "that answers no join");
    if (message.name === "request-failed") answer.reject(errorFromElement(message));
    else {
      const [id, name] = [requiredUint(message, "id"), requiredString(message, "name")];
      const hue = requiredFloat(message, "hue");
      const values = { status: "active", hue, caret: 0, selection: 0, local: true } as const;
      const known = this.users.get(id);
      if (known) this.users.update(known, values);
      answer.resolve(known ?? this.users.add({ id, name, ...values }));
    }
    this.#joins.delete(seq);
  }

  #takeEntry(message: XmlElement, follower: LogFollower): void {
    const { name, attributes, children } = message;
    const isOwn = name === "ack";
    const spelledOut = children.length > 0;
    if (spelledOut) readEdits(message, this.#edits);
    if (attributes.more) return this.#weigh(message);
    const edits = spelledOut ? this.#edits : isOwn ? follower.ownEdits() : [];
    this.#edits = [];
    this.#heldWeight = 0;
    checkEdits(edits, this.buffer.length);
    const { identity, revision, mark } = this.position!;
    const next = attributes.revision === undefined
      ? revision + 1
      : readRevision(message, "revision");
    if (next <= revision) {
      throw new ProtocolError("invalid-attribute", `Revision ${next} cannot follow ${revision}`);
    }
    const position = { identity, revision: next, mark: attributes.mark ?? mark };
    const reverts = attributes.reverts === "yes";
    if (this.isCatchingUp && !isOwn) {
      this.#unfinished = this.#applyInSlices(edits, position, follower);
    } else {
      for (const edit of edits) this.#apply(edit, isOwn ? undefined : follower, reverts);
      this.position = position;
      if (isOwn) follower.confirmed(spelledOut);
      this.#checkSize();
    }
  }

  *#applyInSlices(
    edits: UserEdit[],
    position: LogPosition,
    follower: LogFollower,
  ): Generator<void> {
    for (const [index, edit] of edits.entries()) {
      if (index % EDITS_AT_ONCE === EDITS_AT_ONCE - 1) yield;
      this.#apply(edit, follower, false);
    }
    this.position = position;
  }

  #apply(edit: UserEdit, follower: LogFollower | undefined, reverts: boolean): void {
    applyEdit(this.buffer, edit, edit.user);
    if (!this.isCatchingUp) this.users.shiftCarets(edit, edit.user);
    follower?.edited(edit, reverts);
    this.emit("edit", edit);
  }

  #weigh(message: XmlElement): void {
    const bound = this.limits.historyLength;
    if ((this.#heldWeight += weigh(message)) <= bound) return;
    throw new LimitError("historyLength", bound, "What the server sent in one piece");
  }

  #checkSize(): void {
    const bound = this.limits.documentBytes;
    if (this.buffer.utf8Length > bound) {
      throw new LimitError("documentBytes", bound, "The document");
    }
  }
}

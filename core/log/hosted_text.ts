import { Emitter } from "../emitter.ts";
import { toError } from "../errors.ts";
import { LimitError, type Limits } from "../limits.ts";
import { nameInUse } from "../session/base/errors.ts";
import type { Peer } from "../session/base/peer.ts";
import { type User, type UserChanges, UserTable } from "../session/base/user_table.ts";
import { Session } from "../session/text/session.ts";
import type { Buffer } from "../text/buffer.ts";
import { ChangeSet, invertSteps } from "../text/change/change_set.ts";
import { applyEdit } from "../text/edit.ts";
import type { Selection } from "../text/selection.ts";
import { makeByUndoing, makePlainly } from "./adopted_bridge.ts";
import { type StoredUser, type UserEdit, userEditsOf } from "./entry.ts";

/** What a {@linkcode HostedText} needs. */
export interface HostedTextOptions {
  limits: Limits;
  /** Whether a peer of either kind may join a user of this name. */
  mayJoin(peer: Peer, name: string): boolean;
  /** An adOPTed peer is no longer subscribed. */
  onLeft(peer: Peer): void;
}

/** An envelope can make millions of edits. Past this many, only their net effect is kept. */
const EDITS_KEPT_APART = 4096;

/**
 * A note's text and users on the server. While it has adOPTed peers, such as Gobby, every change
 * goes through a session, in which the users of our own clients are the local ones.
 */
export class HostedText extends Emitter<{ user: { user: User; isStored: boolean } }> {
  readonly buffer: Buffer;
  /** Another table, with the same users, whenever a session begins or ends. */
  users: UserTable;
  readonly #options: HostedTextOptions;
  readonly #initialUsers: number;
  #session: Session | undefined;
  /** The number of requests when the session last had a peer. */
  #attendedUntil = 0;
  #unlisten = new AbortController();
  #edits: UserEdit[] = [];
  #netEdits: ChangeSet<number> | undefined;

  /** Starts from a stored text, or from the session that has received an upload. */
  constructor(
    start: Session | { buffer: Buffer; users: readonly StoredUser[] },
    options: HostedTextOptions,
  ) {
    super();
    this.buffer = start.buffer;
    this.#options = options;
    this.users = start instanceof Session ? start.users : new UserTable(start.users);
    this.#initialUsers = this.users.size;
    this.#use(this.users, start instanceof Session ? start : undefined);
  }

  /** The session for adOPTed peers, made if need be. */
  get session(): Session {
    if (this.#session) return this.#session;
    const { limits, mayJoin } = this.#options;
    const session = new Session({ buffer: this.buffer, users: this.users, limits, mayJoin });
    this.#use(session.users, session);
    return session;
  }

  /** Joins a user of one of our own clients, or throws. */
  join(name: string, hue: number): User {
    const { users } = this;
    const known = users.byName(name);
    const bound = this.#options.limits.users;
    if (known && known.status !== "unavailable") throw nameInUse(name);
    if (!known && users.size - this.#initialUsers >= bound) {
      throw new LimitError("users", bound, "The number of new users");
    }
    if (this.#session) return this.#session.admit({ name, hue });
    const values = { status: "active", hue, caret: 0, selection: 0, local: true } as const;
    if (!known) return users.add({ id: users.nextId, name, ...values });
    users.update(known, values);
    return known;
  }

  /** Changes the colour or status of such a user. */
  update(id: number, { hue, status }: Pick<UserChanges, "hue" | "status">): void {
    const user = this.users.get(id)!;
    if (!this.#session) return this.users.update(user, { hue, status });
    if (hue !== undefined) this.#session.setHue(user, hue);
    if (status !== undefined) this.#session.setStatus(user, status);
  }

  /** Moves the selection of such a user. */
  select(id: number, selection: Selection): void {
    const user = this.users.get(id)!;
    if (this.#session) this.#session.perform(user, { type: "move", ...selection });
    else this.users.update(user, { ...selection, status: "active" });
  }

  /** Makes the ascending edits of such users. `reverts` says that they undo or redo something. */
  edit(edits: readonly UserEdit[], reverts: boolean): void {
    const session = this.#attendedSession();
    if (!session) return this.#editDirectly(edits);
    // One of those could run in the middle of the batch, whose sender would never hear of it.
    session.refuseWaiting();
    try {
      makePlainly(session, reverts ? makeByUndoing(session, edits) : edits);
    } catch (error) {
      // The session has reached a limit. A batch counts wholly, so it is the session that ends.
      const made = this.takeEdits().map((edit) => ({ ...edit, owner: edit.user }));
      for (const peer of session.peers) session.dismiss(peer, toError(error));
      this.#endSession();
      for (const edit of invertSteps(made)) {
        applyEdit(this.buffer, edit, edit.owner);
        this.users.shiftCarets(edit, edit.owner);
      }
      this.#editDirectly(edits);
      // The way there and back may have moved carets otherwise than the batch does.
      for (const user of this.users.available) this.emit("user", { user, isStored: false });
    }
  }

  /** The edits that anyone has made since the last call, as they applied. */
  takeEdits(): UserEdit[] {
    const edits = this.#netEdits ? userEditsOf(this.#netEdits) : this.#edits;
    this.#edits = [];
    this.#netEdits = undefined;
    return edits;
  }

  /** Ends the session, if there is one, and tells its peers. */
  close(): void {
    this.#unlisten.abort();
    this.#session?.close();
  }

  /** A session outlives its last peer for as long as its logs could help that one to catch up. */
  #attendedSession(): Session | undefined {
    const session = this.#session;
    if (!session) return undefined;
    const { current, maxLogSize } = session.algorithm;
    if (current.sum - this.#attendedUntil <= maxLogSize) return session;
    if (session.peers.length === 0) return void this.#endSession();
    this.#attendedUntil = current.sum;
    return session;
  }

  #endSession(): void {
    const session = this.#session!;
    this.#use(new UserTable(this.users), undefined);
    session.close();
  }

  #editDirectly(edits: readonly UserEdit[]): void {
    const { buffer, users } = this;
    for (const given of edits) {
      const { type, offset, length, user: id } = given;
      const edit = type === "insert"
        ? given
        : { type, offset, length, runs: buffer.segments(offset, length), user: id };
      applyEdit(buffer, edit, id);
      this.#edits.push(edit);
      users.shiftCarets(edit, id);
      const user = users.get(id)!;
      if (user.status === "inactive") users.update(user, { status: "active" });
    }
  }

  #use(users: UserTable, session: Session | undefined): void {
    this.#unlisten.abort();
    const { signal } = this.#unlisten = new AbortController();
    this.users = users;
    this.#session = session;
    this.#attendedUntil = session?.algorithm.current.sum ?? 0;
    users.on("add", (user) => this.emit("user", { user, isStored: true }), { signal });
    users.on("change", ({ user, previous }) => {
      this.emit("user", { user, isStored: previous.hue !== undefined });
    }, { signal });
    session?.on("execute", ({ edits, user }) => {
      for (const { type, offset, length, runs } of edits) {
        this.#collect({ type, offset, length, runs, user: user.id });
      }
    }, { signal });
    session?.on("unsubscribe", ({ peer }) => {
      this.#attendedUntil = session.algorithm.current.sum;
      this.#options.onLeft(peer);
    }, { signal });
  }

  #collect(edit: UserEdit): void {
    if (this.#netEdits) return void this.#netEdits.append(edit, edit.user);
    if (this.#edits.push(edit) < EDITS_KEPT_APART && edit.length < EDITS_KEPT_APART) return;
    this.#netEdits = new ChangeSet();
    for (const earlier of this.#edits.splice(0)) this.#netEdits.append(earlier, earlier.user);
  }
}

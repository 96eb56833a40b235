import { abortable } from "../../abortable.ts";
import { Emitter } from "../../emitter.ts";
import { toError } from "../../errors.ts";
import { type Limits, resolveLimits } from "../../limits.ts";
import { element, type XmlElement } from "../../xml/element.ts";
import { Download } from "./download.ts";
import { closedByHost, SessionError, unexpected } from "./errors.ts";
import { Group, type Member } from "./group.ts";
import { Host } from "./host.ts";
import { Inbox } from "./inbox.ts";
import type {
  BaseSessionOptions,
  JoinOptions,
  SessionStatus,
  SynchronizeFromOptions,
  SynchronizeToOptions,
} from "./options.ts";
import { outcome } from "./outcome.ts";
import type { Peer } from "./peer.ts";
import type { BaseSessionEvents, Content, SessionParts, SyncProgress } from "./session_parts.ts";
import type { Snapshot } from "./snapshot.ts";
import { Subscriber } from "./subscriber.ts";
import { announceStatus, readUser, snapshotOf } from "./user_messages.ts";
import {
  checkUserName,
  checkUserValues,
  type User,
  type UserStatus,
  UserTable,
} from "./user_table.ts";

/**
 * What text and chat sessions share: users, synchronisation and subscriptions. A new session is a
 * host without subscribers; `synchronizeFrom` or `attach` makes it the subscriber of another.
 */
export abstract class BaseSession<Events extends BaseSessionEvents = BaseSessionEvents>
  extends Emitter<Events> {
  /** Everyone who is or was in the session. */
  readonly users: UserTable;
  /** The bounds that hold for this session. */
  readonly limits: Readonly<Limits>;
  /** @internal */
  protected readonly parts: SessionParts;
  /** @internal */
  protected abstract readonly content: Content;
  /** @internal */
  protected readonly inbox: Inbox;
  readonly #host: Host;
  #subscriber: Subscriber | undefined;
  #download: Download | undefined;
  #status: SessionStatus = "running";
  #error: Error | undefined;

  /** Makes a running session without peers. */
  constructor(options: BaseSessionOptions = {}) {
    super();
    const limits = this.limits = resolveLimits(options.limits);
    this.users = new UserTable(options.users);
    const emit: SessionParts["emit"] = (type, event) =>
      this.emit(type, event as Events[typeof type]);
    const group = new Group(limits, {
      progress: ({ peer }, { done, total }) => emit("progress", { peer, done, total }),
      failed: (member, error) => {
        if (this.#isUpstream(member)) this.drop(error);
        else this.#host.dismiss(member, error);
      },
      beforeFlush: () => void (this.#status === "running" && this.content.settle()),
    });
    const content = (): Content => this.content;
    this.parts = {
      users: this.users,
      group,
      limits,
      emit,
      get content(): Content {
        return content();
      },
    };
    this.#host = new Host(this.parts, options.mayJoin);
    this.inbox = new Inbox(group, limits, {
      take: (message, member) => {
        if (this.#download !== undefined) this.#takeSync(message, this.#download);
        else if (member !== this.#subscriber?.host) this.#host.take(message, member);
        else this.#takeFromHost(message, this.#subscriber);
      },
      taken: () => void (this.#download && emit("progress", this.#download.progress)),
      failed: (member, error) => this.fail(member, error),
    });
  }

  /** Whether the session is being filled, in use or over. */
  get status(): SessionStatus {
    return this.#status;
  }

  /** The peers that get this site's messages: a host's subscribers, or a subscriber's host. */
  get peers(): Peer[] {
    return this.#members().filter((member) => member.subscribed).map((member) => member.peer);
  }

  /** The synchronisations that are under way, in either direction. */
  get synchronizations(): SyncProgress[] {
    if (this.#download !== undefined) return [this.#download.progress];
    return this.#members().flatMap(({ peer, upload }) =>
      upload ? [{ peer, done: upload.done, total: upload.total }] : []
    );
  }

  /**
   * Handles one envelope from a peer. Never throws, and ignores a peer that is not in the group. A
   * host spreads a costly merge over many turns of the event loop, and keeps what arrives meanwhile:
   * only then is there a promise, which resolves when all is handled or the session has closed.
   */
  receive(peer: Peer, messages: readonly XmlElement[]): Promise<void> | undefined {
    return this.inbox.receive(peer, messages);
  }

  /**
   * Fills this session, which must be new and empty, with what `peer` is about to send. If that
   * fails or is aborted, the peer is told, the session closes and the promise rejects.
   */
  synchronizeFrom(peer: Peer, options: SynchronizeFromOptions = {}): Promise<void> {
    const { signal, host: hosted = false, subscribe = true } = options;
    return outcome(signal, (error) => this.close(error), (settle) => {
      this.#checkAlone();
      if (this.snapshot().total > 0) {
        throw new SessionError("invalid-state", "Only an empty session can be synchronised");
      }
      const sender = this.parts.group.add(peer, !hosted || subscribe);
      this.#download = new Download(this.parts, sender, hosted, settle);
      this.#status = "synchronizing";
    });
  }

  /**
   * Sends `peer` the session as it is now, with live traffic behind it. Resolves when the peer has
   * acknowledged it. A failure or an abort ends only this peer's part.
   */
  synchronizeTo(peer: Peer, options: SynchronizeToOptions = {}): Promise<void> {
    const { signal, handOver = false, subscribe = true } = options;
    const { group } = this.parts;
    let member: Member;
    const cancel = (error: Error): void => group.batch(() => this.#host.dismiss(member, error));
    return outcome(signal, cancel, (settle) =>
      group.batch(() => {
        if (handOver) this.#checkAlone();
        const snapshot = this.snapshot();
        member = this.#addMember(peer, subscribe || handOver);
        if (handOver) this.#status = "synchronizing";
        group.upload(member, snapshot, (error) => {
          settle(error);
          if (!handOver) return;
          if (error) this.drop(error);
          else this.#follow(member);
        });
      }));
  }

  /** Becomes the subscriber of `peer`, which has the same state already, as in a new note. */
  attach(peer: Peer): void {
    this.#checkAlone();
    this.#follow(this.parts.group.add(peer, true));
  }

  /** As host: adds a subscriber that has the same state already, as in a new note. */
  subscribe(peer: Peer): void {
    this.#addMember(peer, true);
  }

  /** As host: forgets a peer whose connection is gone, and sends it nothing. Its users leave. */
  unsubscribe(peer: Peer): void {
    this.#withMember(peer, (member) => {
      // What it sent before it went still counts.
      if (this.inbox.paused) return void this.receive(peer, [element("session-unsubscribe")]);
      if (!this.#isUpstream(member)) return this.#host.release(member);
      this.drop(new SessionError("session-closed", "The connection to the sender is gone"));
    });
  }

  /** As host: ends a peer's subscription or synchronisation, and tells it so. Its users leave. */
  dismiss(peer: Peer, error?: Error): void {
    this.#withMember(peer, (member) => this.fail(member, error));
  }

  /**
   * Joins a local user, or rejoins the unavailable user of that name. Rejects with a `RemoteError`
   * such as `name-in-use` if the host refuses.
   */
  async join(options: JoinOptions): Promise<User> {
    const { name, signal, status = "active", caret, selection } = options;
    const { hue = this.users.byName(name)?.hue } = options;
    const values = { status, hue, caret, selection };
    this.checkRunning();
    signal?.throwIfAborted();
    checkUserValues(values);
    checkUserName(name);
    const subscriber = this.#subscriber;
    if (!subscriber) return this.admit({ name, ...values });
    return await abortable(
      this.parts.group.batch(() => subscriber.join(name, values, signal)),
      signal,
    );
  }

  /**
   * As host: joins a local user at once, or throws.
   * @internal
   */
  admit({ name, status = "active", ...values }: Omit<JoinOptions, "signal">): User {
    const attributes = { name, status, ...this.content.proposeJoin(values) };
    return this.parts.group.batch(() => this.#host.join(element("user-join", attributes)));
  }

  /** Sets the status of a local user. With `unavailable` it leaves, and the subscription stays. */
  setStatus(user: User, status: UserStatus): void {
    this.checkLocal(user);
    checkUserValues({ status: status ?? null });
    if (status === user.status) return;
    this.parts.group.batch(() => announceStatus(this.parts, user, status));
  }

  /** Resolves when the host has taken all that was sent, and we have all that it sent until then. */
  async flush(options: { signal?: AbortSignal } = {}): Promise<void> {
    this.checkRunning();
    const done = this.parts.group.batch(() => this.#subscriber?.roundTrip());
    await abortable(done ?? Promise.resolve(), options.signal);
  }

  /** Ends the session and tells its peers. What is pending rejects, with `error` if one is given. */
  close(error?: Error): void {
    this.parts.group.batch(() => {
      for (const member of this.#members()) {
        if (!this.#isUpstream(member)) this.#host.sayFarewell(member);
        else if (!this.#download) this.parts.group.send(member, element("session-unsubscribe"));
        else this.#download.cancel();
      }
      this.#end(error);
    });
  }

  /** Ends the session without sending anything, because its connection is gone. */
  drop(error: Error): void {
    this.parts.group.batch(() => this.#end(error));
  }

  /** Closes the session. */
  [Symbol.dispose](): void {
    this.close();
  }

  /** @internal */
  snapshot(): Snapshot {
    return snapshotOf(this.parts);
  }

  /**
   * Undefined as host.
   * @internal
   */
  protected get subscriber(): Subscriber | undefined {
    return this.#subscriber;
  }

  /**
   * Ends a member's part, which is the whole session if the member is its source.
   * @internal
   */
  protected fail(member: Member, error?: Error): void {
    if (this.#isUpstream(member)) this.close(error);
    else this.#host.dismiss(member, error);
  }

  /**
   * The user that a live message speaks for, if its sender may do so.
   * @internal
   */
  protected speaker(message: XmlElement, attribute: string, from: Member): User {
    if (from !== this.#subscriber?.host) return this.#host.ownUser(message, attribute, from);
    const user = readUser(this.users, message, attribute);
    if (user.status !== "unavailable" && !user.local) return user;
    throw unexpected(message, `for user ${user.id}, who ${user.local ? "is ours" : "has left"}`);
  }

  /** @internal */
  protected checkRunning(): void {
    if (this.#status === "closed") throw this.#closedError();
    if (this.#status !== "running") {
      throw new SessionError("invalid-state", "The session is still being synchronised");
    }
  }

  /** @internal */
  protected checkLocal(user: User): void {
    this.checkRunning();
    if (user?.local && this.users.get(user.id) === user) return;
    throw new SessionError("invalid-user", `User ${user?.id} is not joined here, or has left`);
  }

  #members(): Member[] {
    return [...this.parts.group.members.values()];
  }

  #withMember(peer: Peer, work: (member: Member) => void): void {
    const member = this.parts.group.members.get(peer);
    if (member !== undefined) this.parts.group.batch(() => work(member));
  }

  #isUpstream(member: Member): boolean {
    return member === this.#subscriber?.host || member === this.#download?.sender;
  }

  #checkAlone(): void {
    this.checkRunning();
    if (this.parts.group.members.size === 0) return;
    throw new SessionError("invalid-state", "The session has peers already");
  }

  #addMember(peer: Peer, subscribed: boolean): Member {
    this.checkRunning();
    if (this.parts.group.members.has(peer)) {
      throw new SessionError("invalid-state", "The peer is in the session's group already");
    }
    if (subscribed && this.#subscriber !== undefined) {
      throw new SessionError("invalid-state", "Only a session's host can have subscribers");
    }
    return this.parts.group.add(peer, subscribed);
  }

  #follow(host: Member): void {
    this.#subscriber = new Subscriber(this.parts, host);
    this.#status = "running";
  }

  #takeFromHost(message: XmlElement, subscriber: Subscriber): void {
    try {
      if (message.name !== "session-close") subscriber.take(message);
      else this.#end(closedByHost());
    } catch (error) {
      this.close(toError(error));
    }
  }

  #takeSync(message: XmlElement, download: Download): void {
    try {
      if (!download.take(message)) return;
    } catch (error) {
      return this.#end(toError(error));
    }
    this.#download = undefined;
    if (download.hosted) this.#status = "running";
    else this.#follow(download.sender);
    download.settle();
    this.parts.emit("progress", download.progress);
  }

  #closedError(): Error {
    const reason = this.#error ? `: ${this.#error.message}` : "";
    const options = this.#error && { cause: this.#error };
    return new SessionError("session-closed", `The session is closed${reason}`, options);
  }

  #end(error: Error | undefined): void {
    if (this.#status === "closed") return;
    this.#status = "closed";
    this.#error = error;
    const reason = error ?? this.#closedError();
    for (const member of this.#members()) {
      this.parts.group.remove(member);
      member.upload?.settle(reason);
    }
    this.#download?.settle(reason);
    this.#download = undefined;
    this.#subscriber?.stop(reason);
    this.content.stop();
    this.inbox.resume();
    for (const user of this.users.available) this.users.update(user, { status: "unavailable" });
    this.parts.emit("close", { error });
  }
}

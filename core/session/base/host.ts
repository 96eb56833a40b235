import { ProtocolError, toError } from "../../errors.ts";
import { optionalUint, requiredString } from "../../xml/attributes.ts";
import { element, type XmlElement } from "../../xml/element.ts";
import { printable, quoted } from "../../xml/errors.ts";
import { errorFromElement, errorToElement, RemoteError } from "../../xml/remote_error.ts";
import { nameInUse, SessionError, unexpected } from "./errors.ts";
import type { Member } from "./group.ts";
import type { Peer } from "./peer.ts";
import { checkNameLength } from "./relayable.ts";
import type { SessionParts } from "./session_parts.ts";
import { syncFailure } from "./sync_reader.ts";
import { announceStatus, applyJoin, readStatus, readUser, statusChange } from "./user_messages.ts";
import { MAX_USER_ID, type User } from "./user_table.ts";

/** Decides whether a peer may join a user of this name. */
export type MayJoin = (peer: Peer, name: string) => boolean;

/** The error for a peer's `invalid-request`. */
export function rejectedRequest({ attributes, children }: XmlElement): SessionError {
  const reason = children.flatMap((child) => typeof child === "string" ? [] : child.children)
    .filter((text) => typeof text === "string").join("");
  const { user, request, state } = attributes;
  const text = `of user ${user} at "${request}" in the state "${state}": ${reason}`;
  return new SessionError("request-refused", `The peer refused the request ${printable(text)}`);
}

/** Serves the peers that a session was synchronised to. A peer's fault ends only its own part. */
export class Host {
  readonly #parts: SessionParts;
  readonly #mayJoin: MayJoin | undefined;

  constructor(parts: SessionParts, mayJoin: MayJoin | undefined) {
    this.#parts = parts;
    this.#mayJoin = mayJoin;
  }

  take(message: XmlElement, member: Member): void {
    try {
      if (message.name === "session-unsubscribe") this.release(member);
      else if (member.upload !== undefined) this.#takeDuringUpload(message, member);
      else if (!this.#parts.content.take(message, member)) this.#takeOwn(message, member);
    } catch (error) {
      this.dismiss(member, toError(error));
    }
  }

  /** Carries out a `user-join` of a member, or a local one. Throws to refuse it. */
  join(message: XmlElement, member?: Member, seq?: string): User {
    const { users, group, content } = this.#parts;
    const name = requiredString(message, "name");
    checkNameLength(name);
    if (member !== undefined && this.#mayJoin?.(member.peer, name) === false) {
      throw new RemoteError("INF_REQUEST_ERROR", 6, `Joining as ${quoted(name)} is not permitted`);
    }
    const status = readStatus(message, "active");
    if (message.attributes.id !== undefined || status === "unavailable") {
      throw new ProtocolError("invalid-attribute", "A user joins as available, and without an id");
    }
    const known = users.byName(name);
    if (known !== undefined && known.status !== "unavailable") throw nameInUse(name);
    const id = known?.id ?? users.nextId;
    if (id > MAX_USER_ID) throw new RemoteError("INF_USER_ERROR", 6, "No user id is left");
    const attributes = { id, name, status, ...content.vetJoin(message, id), seq };
    const answer = element(known === undefined ? "user-join" : "user-rejoin", attributes);
    group.broadcast(answer);
    const user = applyJoin(this.#parts, answer, member === undefined);
    if (member === undefined) return user;
    // A listener may have dismissed the member meanwhile.
    if (group.has(member)) group.owners.set(user, member);
    else this.#markGone(user);
    return user;
  }

  /** The user named in `attribute`, if `member` has joined it. Throws otherwise. */
  ownUser(message: XmlElement, attribute: string, member: Member): User {
    const user = readUser(this.#parts.users, message, attribute);
    if (this.#parts.group.owners.get(user) === member) return user;
    throw unexpected(message, `for user ${user.id}, who was not joined over this connection`);
  }

  /** Ends a member's part, and tells it so. */
  dismiss(member: Member, error?: Error): void {
    if (!this.#parts.group.has(member)) return;
    this.sayFarewell(member);
    this.release(member, error);
  }

  sayFarewell(member: Member): void {
    const name = member.upload?.held ? "sync-cancel" : "session-close";
    if (member.subscribed || name === "sync-cancel") this.#parts.group.send(member, element(name));
  }

  /** Ends a member's part without a word to it. Its users leave. */
  release(member: Member, error?: Error): void {
    const { group } = this.#parts;
    if (!group.has(member)) return;
    group.remove(member);
    for (const [user, owner] of group.owners) if (owner === member) this.#markGone(user);
    member.upload?.settle(
      error ?? new SessionError("sync-cancelled", "The peer left during the synchronisation"),
    );
    this.#parts.emit("unsubscribe", { peer: member.peer, error });
  }

  #markGone(user: User): void {
    this.#parts.group.owners.delete(user);
    if (user.status !== "unavailable") announceStatus(this.#parts, user, "unavailable");
  }

  #takeDuringUpload(message: XmlElement, member: Member): void {
    const upload = member.upload!;
    if (message.name === "sync-error") {
      this.release(member, syncFailure(errorFromElement(message)));
    } else if (message.name === "sync-ack" && upload.held === undefined) {
      member.upload = undefined;
      upload.settle();
      if (!member.subscribed) this.release(member);
    } else throw unexpected(message, "before the synchronisation was complete and acknowledged");
  }

  #takeOwn(message: XmlElement, member: Member): void {
    const { users, group } = this.#parts;
    switch (message.name) {
      case "user-join":
        return this.#answerJoin(message, member);
      case "user-status-change": {
        const user = this.ownUser(message, "id", member);
        const status = readStatus(message);
        if (status === "unavailable") group.owners.delete(user);
        group.broadcast(statusChange(user, status), member);
        return users.update(user, { status });
      }
      case "invalid-request": {
        const error = rejectedRequest(message);
        return this.#parts.emit("warning", { peer: member.peer, message, error });
      }
      default:
        throw unexpected(message, "from a subscriber");
    }
  }

  #answerJoin(message: XmlElement, member: Member): void {
    const { group } = this.#parts;
    let seq: string | undefined;
    try {
      const number = optionalUint(message, "seq");
      if (number !== undefined) seq = `${member.peer.sequenceId}/${number}`;
      if (message.attributes.name !== undefined) return void this.join(message, member, seq);
      // Clients send one of these behind their edits, so it must not cost an exception.
      const attributes = { code: 3, domain: "INF_REQUEST_ERROR", seq };
      group.confirm(member, element("request-failed", attributes, ["The user has no name"]));
    } catch (error) {
      group.send(member, errorToElement("request-failed", toError(error), { seq }));
    }
  }
}

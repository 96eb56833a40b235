// The seam between what all sessions do and what one kind of document adds.
import type { Limits } from "../../limits.ts";
import type { XmlAttributes, XmlElement } from "../../xml/element.ts";
import type { Group, Member } from "./group.ts";
import type { Peer } from "./peer.ts";
import type { Snapshot } from "./snapshot.ts";
import type { User, UserChanges, UserTable } from "./user_table.ts";

/** How far a synchronisation is. */
export interface SyncProgress {
  /** The other end. */
  readonly peer: Peer;
  /** Messages sent or received so far. Once all are sent, only the acknowledgement is missing. */
  readonly done: number;
  /** Messages in all. It is 0 for an empty session, and until the sender has begun. */
  readonly total: number;
}

/** The events that every kind of session has. */
export interface BaseSessionEvents {
  /** The session is over, with an error unless it was closed here without one. Comes once. */
  close: { error?: Error };
  /** An envelope of a synchronisation was sent or received. */
  progress: SyncProgress;
  /** As host: a peer is no longer in the group, with an error unless it simply left. */
  unsubscribe: { peer: Peer; error?: Error };
  /** A message was ignored because of `error`, and the session goes on. */
  warning: { peer: Peer; message: XmlElement; error: Error };
}

/** Fills an empty document from a synchronisation. Its methods throw on bad input. */
export interface Restorer {
  /** Takes a `sync-user`, and gives the values that this kind of document adds to a user. */
  user(message: XmlElement, id: number): UserChanges;
  /** Takes any other message. */
  take(message: XmlElement): void;
  finish(): void;
}

/** What a kind of document adds to a session. */
export interface Content {
  /** The further attributes of a `sync-user`. */
  describe(user: User): XmlAttributes;
  /** The messages of a synchronisation that follow the users. */
  snapshot(): Snapshot;
  /** `hosted` says that what is restored will be passed on to others. */
  restorer(hosted: boolean): Restorer;
  /** The further attributes of a `user-join` that we ask for. */
  proposeJoin(values: UserChanges): XmlAttributes;
  /** As host: the further attributes of the answer to a `user-join`. Throws to refuse it. */
  vetJoin(message: XmlElement, id: number): XmlAttributes;
  /** Takes the answer to a `user-join`, and gives the further values of the user. */
  admit(message: XmlElement, id: number): UserChanges;
  /** Whether the user was admitted with a count of its own requests that is out of date. */
  isStale(user: User): boolean;
  /** Takes a live message, and tells whether it is of a known kind. Throws on bad input. */
  take(message: XmlElement, from: Member): boolean;
  /** Called at the end of each batch of work. */
  settle(): void;
  /** Called once, when the session closes. */
  stop(): void;
}

/** The parts of a session that its two roles work on. */
export interface SessionParts {
  readonly users: UserTable;
  readonly group: Group;
  readonly limits: Limits;
  readonly content: Content;
  emit<Type extends keyof BaseSessionEvents>(type: Type, event: BaseSessionEvents[Type]): void;
}

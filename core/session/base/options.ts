import type { Limits } from "../../limits.ts";
import type { Peer } from "./peer.ts";
import type { UserInit } from "./user_table.ts";

/** A session is `synchronizing` while it is being filled, or handed over to another host. */
export type SessionStatus = "synchronizing" | "running" | "closed";

/** The options that every kind of session has. */
export interface BaseSessionOptions {
  /** Users to start with, such as the authors of a stored text. They are copied. */
  users?: Iterable<UserInit>;
  /** Bounds on what peers can make the session hold. */
  limits?: Partial<Limits>;
  /** As host: whether a subscriber may join a user of this name. By default all may. */
  mayJoin?: (peer: Peer, name: string) => boolean;
}

/** Options of `join`. */
export interface JoinOptions {
  /** The user's name. That of an unavailable user brings it back, with its id and its history. */
  name: string;
  /** Default: `active`. */
  status?: "active" | "inactive";
  /** From 0 to 1. By default a returning user keeps its hue, and a new one gets a random one. */
  hue?: number;
  /** The caret's offset in code points, kept within the text. Default: 0. */
  caret?: number;
  /** From the caret to the other end of the selection. Default: 0. */
  selection?: number;
  /** Gives up waiting. If the host then still admits the user, it leaves at once. */
  signal?: AbortSignal;
}

/** Options of `synchronizeFrom`. */
export interface SynchronizeFromOptions {
  /** Cancels the synchronisation. It has no effect afterwards. */
  signal?: AbortSignal;
  /** The peer uploads a note, and this session goes on as its host. Default: false. */
  host?: boolean;
  /** With `host`: the uploader stays subscribed, and owns the available users. Default: true. */
  subscribe?: boolean;
}

/** Options of `synchronizeTo`. */
export interface SynchronizeToOptions {
  /** Cancels the synchronisation. It has no effect afterwards. */
  signal?: AbortSignal;
  /** Whether the peer stays subscribed, or gets only a copy. Default: true. */
  subscribe?: boolean;
  /**
   * The peer is to host the session: this one goes on as its subscriber, with its local users, or
   * closes if the upload fails. Default: false.
   */
  handOver?: boolean;
}

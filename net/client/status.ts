/** Where a client, a document or a chat stands. While `offline` it tries to get back by itself. */
export type Status = "online" | "offline" | "closed";

/** Tells where things stand. */
export interface StatusEvent {
  /** The status now. */
  status: Status;
  /** Why it is offline, or why it closed if nobody asked for that. */
  error?: Error;
  /** For a document with `drafts`: why its draft is not being kept, for as long as that lasts. */
  draftError?: Error;
}

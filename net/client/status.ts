/** Where a client, a document or a chat stands. While `offline` it tries to get back by itself. */
export type Status = "online" | "offline" | "closed";

/** Tells where things stand. */
export interface StatusEvent {
  /** The status now. */
  status: Status;
  /** Why it is offline, or why it closed if nobody asked for that. */
  error?: Error;
}

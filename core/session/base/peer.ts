import type { XmlElement } from "../../xml/element.ts";

/** The other end of one connection, within one session's group. */
export interface Peer {
  /** The number that the host gave this connection in its welcome; the same at both ends. */
  readonly sequenceId: number;
  /**
   * Sends the messages in one `<group>` envelope. A broadcast hands the same array to each peer,
   * and never changes it afterwards, so it can be serialised once.
   */
  send(messages: readonly XmlElement[]): void;
  /**
   * Resolves when what was sent has left. A synchronisation waits for this between envelopes;
   * without it, the whole document is sent at once.
   */
  drained?(): Promise<unknown>;
  /**
   * Sends an answer that the peer takes to mean that its earlier edits are safe. A host that stores
   * edits holds it back until they are. Without this, it goes through `send`.
   * @internal
   */
  confirm?(answer: XmlElement): void;
}

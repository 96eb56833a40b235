import type { Limits } from "../../limits.ts";
import { element, type XmlElement } from "../../xml/element.ts";

/** A session's state at one moment, as the messages between `sync-begin` and `sync-end`. */
export interface Snapshot {
  readonly total: number;
  /** May be built as it is read, but only from values that never change. */
  readonly messages: Iterable<XmlElement>;
}

const ELEMENT_WEIGHT = 24;
const LARGEST_ENVELOPE = 128 * 1024;
// One UTF-16 unit takes at most 5 bytes as text, so this leaves room below the limits.
const LIMIT_PER_ENVELOPE = 16;

/** About how many characters `message` has when written. */
export function weigh(message: XmlElement): number {
  let weight = ELEMENT_WEIGHT;
  for (const name in message.attributes) weight += name.length + message.attributes[name].length;
  for (const child of message.children) {
    weight += typeof child === "string" ? child.length : weigh(child);
  }
  return weight;
}

/** The weight at which an envelope of a synchronisation is full. */
export function envelopeWeight({ messageBytes, queuedBytes }: Limits): number {
  return Math.min(LARGEST_ENVELOPE, Math.min(messageBytes, queuedBytes) / LIMIT_PER_ENVELOPE);
}

/** A whole synchronisation, in envelopes of about `weight`; a heavier message goes alone. */
export function* envelopesOf(snapshot: Snapshot, weight: number): Generator<XmlElement[]> {
  let envelope = [element("sync-begin", { "num-messages": snapshot.total })];
  let filled = 0;
  for (const message of snapshot.messages) {
    const added = weigh(message);
    if (filled + added > weight) {
      yield envelope;
      envelope = [];
      filled = 0;
    }
    envelope.push(message);
    filled += added;
  }
  envelope.push(element("sync-end"));
  yield envelope;
}

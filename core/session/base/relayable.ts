// What a host takes from one peer, every other peer has to read, now and in each synchronisation.
import { ProtocolError } from "../../errors.ts";
import { LimitError, type Limits } from "../../limits.ts";
import { quoted } from "../../xml/errors.ts";
import { MAX_BYTES_PER_UNIT, writtenSize } from "../../xml/serialize.ts";

const MAX_NAME_LENGTH = 1024;

/** Throws if `text` would not fit into a message as we write it. CDATA, for one, is far shorter. */
export function checkRelayable(text: string, { messageBytes }: Limits): void {
  if (text.length * MAX_BYTES_PER_UNIT <= messageBytes || writtenSize(text) <= messageBytes) return;
  throw new LimitError("messageBytes", messageBytes, "The text, once escaped,");
}

/** Throws if a user's name is too long to stay in a session and its file for good. */
export function checkNameLength(name: string): void {
  if (name.length <= MAX_NAME_LENGTH) return;
  const message = `The name ${quoted(name)} has more than ${MAX_NAME_LENGTH} characters`;
  throw new ProtocolError("invalid-attribute", message);
}

// What a subscriber is sent first: the whole note, or what it has missed.
import type { User } from "../session/base/user_table.ts";
import { Buffer } from "../text/buffer.ts";
import { ChangeSet } from "../text/change/change_set.ts";
import { applyEdit, invert } from "../text/edit.ts";
import type { Runs } from "../text/runs.ts";
import { mapSelection, type Selection } from "../text/selection.ts";
import { element, type XmlElement } from "../xml/element.ts";
import { type LogEntry, userEditsOf } from "./entry.ts";
import type { HostedText } from "./hosted_text.ts";
import type { Opening } from "./log_subscriber.ts";
import { editElements, ITEM_WEIGHT, jsonElement, piecesOf, userItem } from "./log_wire.ts";
import type { MissedEntries, NoteLog } from "./note_log.ts";

/** Some milliseconds of merging. */
const EDITS_AT_ONCE = 4096;

/** What an opening is made of. */
export interface OpeningSource {
  readonly log: NoteLog;
  readonly text: HostedText;
  readonly client: string;
  /** Unset for a newcomer. */
  readonly missed: MissedEntries | undefined;
  /** The bytes that a message of the client's may have. */
  readonly messageBytes: number;
  /** About how long one of ours may be. */
  readonly weight: number;
}

/** The messages that bring a subscriber to the stored revision. */
export function openingOf(
  { log, text, client, missed, messageBytes, weight }: OpeningSource,
): Opening {
  // What is not stored may yet be lost, so nobody is shown it.
  const unstored = invert(log.recentSince(log.stored.revision)!.flatMap(({ edits }) => edits));
  const users = [...text.users].map((user): User => {
    let at: Selection = user;
    if (user.status !== "unavailable") {
      for (const edit of unstored) at = mapSelection(at, edit, false);
    }
    return { ...user, ...at };
  });
  const { identity, stored } = log;
  const isResumed = typeof missed === "object";
  const own = lastEntryOf(client, missed);
  const batch = own?.receipt?.batch ?? log.receipts.get(client);
  let runs: Runs = [];
  if (!isResumed && unstored.length === 0) runs = text.buffer.segments();
  else if (!isResumed) {
    using buffer = new Buffer();
    buffer.insertChunk(0, text.buffer);
    for (const edit of unstored) applyEdit(buffer, edit, 0);
    runs = buffer.segments();
  }
  const length = text.buffer.length;

  function* messages(): Generator<XmlElement | undefined> {
    const start = isResumed ? { resumed: "yes" } : { identity, ...stored, length, lost: missed };
    yield element("log-begin", {
      ...start,
      batch,
      limit: Math.min(Math.floor(messageBytes), 2 ** 32),
    });
    yield* packed("users", users.map((user) => [user.name.length, userItem(user)]), weight);
    yield* packed(
      "text",
      piecesOf(runs, weight).map(({ length, author, text }) => [length, author, text]),
      weight,
    );
    if (isResumed) {
      const shown = missed.filter(({ revision }) => revision <= stored.revision);
      yield* catchingUp(shown, own, weight);
    }
    yield element("log-end");
  }
  return messages();
}

/** The answer to `<recall>`: `missed` as `client` would have been told of it. */
export function* recollectionOf(
  missed: MissedEntries,
  client: string,
  weight: number,
): Generator<XmlElement | undefined> {
  if (typeof missed === "string") return yield element("recall-end", { lost: missed });
  const own = lastEntryOf(client, missed);
  for (const message of catchingUp(missed, own, weight)) {
    yield message && element("recalled", {}, message.children);
  }
  yield element("recall-end");
}

/**
 * Up to the client's own batch the entries go one by one, since it must map that batch just as we
 * did. Of the rest it gets the net change, which is short and holds no erased text.
 */
function* catchingUp(
  entries: readonly LogEntry[],
  own: LogEntry | undefined,
  weight: number,
): Generator<XmlElement | undefined> {
  const net = new ChangeSet<number>();
  let work = 0;
  for (const entry of entries) {
    const { revision, mark, edits } = entry;
    if (own && revision <= own.revision) {
      yield* editElements(entry === own ? "ack" : "entry", { mark }, edits, weight);
      continue;
    }
    for (const edit of edits) {
      net.append(edit.type === "erase" ? { ...edit, runs: [] } : edit, edit.user);
    }
    if ((work += edits.length) > EDITS_AT_ONCE) yield void (work = 0);
    if (entry !== entries.at(-1)) continue;
    yield* editElements("entry", { revision, mark }, userEditsOf(net), weight);
  }
}

/** Messages of about `weight`, of rows that are a length and then some items. */
function* packed(
  name: string,
  rows: Iterable<unknown[]>,
  weight: number,
): Generator<XmlElement> {
  let items: unknown[] = [];
  let filled = 0;
  for (const [length, ...row] of rows) {
    items.push(...row);
    if ((filled += ITEM_WEIGHT + (length as number)) < weight) continue;
    yield jsonElement(name, {}, items);
    [items, filled] = [[], 0];
  }
  if (items.length > 0) yield jsonElement(name, {}, items);
}

/** The latest of the missed entries that holds a batch of the client's own. */
export function lastEntryOf(
  client: string,
  missed: MissedEntries | undefined,
): LogEntry | undefined {
  if (typeof missed !== "object") return undefined;
  return missed.findLast(({ receipt }) => receipt?.client === client);
}

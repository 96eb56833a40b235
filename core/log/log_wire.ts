// The messages of the log protocol that both ends must agree on. docs/protocol.md describes them.
import { ProtocolError } from "../errors.ts";
import { MAX_USER_ID, type User } from "../session/base/user_table.ts";
import { growthOf, type OwnedStep } from "../text/change/change_set.ts";
import type { Edit } from "../text/edit.ts";
import { concatRuns, type Run, type Runs, runsLength, runsOf, sliceRuns } from "../text/runs.ts";
import { requiredString } from "../xml/attributes.ts";
import { element, type XmlAttributes, type XmlElement } from "../xml/element.ts";
import { readText, textNodes } from "../xml/text.ts";
import type { LogPosition, UserEdit } from "./entry.ts";

/** The version that a server offers in its `<welcome>`, and a client asks for, as `log`. */
export const LOG_VERSION = "1";

/** Why a server cannot go on from a client's position. */
export type Discontinuity = "forgotten" | "unknown" | "replaced";

/** Far beyond any text, and far below where counting gets inexact. */
const MAX_OFFSET = 2 ** 40;
/** Nothing else is served while a batch is made. Both bounds are well above what we send. */
const MAX_BATCH_EDITS = 4096;
const MAX_BATCH_LENGTH = 4 * 1024 * 1024;
/** What an item counts for in the length of a message, besides its text. */
export const ITEM_WEIGHT = 16;

/** A message that holds a JSON array. */
export function jsonElement(name: string, attributes: XmlAttributes, items: unknown[]): XmlElement {
  return element(name, attributes, textNodes(JSON.stringify(items)));
}

/** The array in a message, whose text may be up to `maxLength` long. */
export function readJson(message: XmlElement, maxLength: number = Infinity): unknown[] {
  const json = readText(message);
  if (json.length > maxLength) throw malformed(message, `has more than ${maxLength} characters`);
  let items: unknown;
  try {
    items = JSON.parse(json);
  } catch (cause) {
    if (!(cause instanceof SyntaxError)) throw cause;
  }
  if (Array.isArray(items)) return items;
  throw malformed(message, "does not hold a JSON array");
}

function malformed({ name }: XmlElement, flaw: string): ProtocolError {
  return new ProtocolError("invalid-request", `<${name}> ${flaw}`);
}

function isCount(value: unknown): value is number {
  return Number.isInteger(value) && (value as number) >= 0 && (value as number) <= MAX_OFFSET;
}

/** An attribute that counts revisions or batches, of which there can be more than 32 bits hold. */
export function readRevision(message: XmlElement, attribute: string): number {
  const text = requiredString(message, attribute);
  if (/^\d{1,15}$/.test(text)) return Number(text);
  throw new ProtocolError("invalid-number", `The ${attribute} of <${message.name}> is no number`);
}

/** The position that a message names in its attributes. */
export function readPosition(message: XmlElement): LogPosition {
  return {
    identity: requiredString(message, "identity"),
    revision: readRevision(message, "revision"),
    mark: requiredString(message, "mark"),
  };
}

/** `runs` in pieces of at most `maxLength` code points. */
export function* piecesOf(runs: Runs, maxLength: number): Generator<Run> {
  for (let rest of runs) {
    while (rest.length > maxLength) {
      yield sliceRuns([rest], 0, maxLength)[0];
      [rest] = sliceRuns([rest], maxLength);
    }
    yield rest;
  }
}

/** Reads `[author, text, author, text, …]`. */
export function readRuns(message: XmlElement, items: readonly unknown[]): Runs {
  const runs: Run[] = [];
  for (let index = 0; index < items.length; index += 2) {
    const [author, text] = [items[index], items[index + 1]];
    if (!isCount(author) || author > MAX_USER_ID || typeof text !== "string" || text === "") {
      throw malformed(message, "has a run that is not an author and a text");
    }
    runs.push(...concatRuns(runs.splice(-1), runsOf(text, author)));
  }
  return runs;
}

/**
 * The messages for the edits of one entry, each of about `weight`. All but the last say `more`, and
 * the last has the `attributes`.
 */
export function* editElements(
  name: "entry" | "ack",
  attributes: XmlAttributes,
  edits: readonly UserEdit[],
  weight: number,
): Generator<XmlElement> {
  let items: unknown[] = [];
  let filled = 0;
  for (const { type, offset, length, runs, user } of edits) {
    let at = offset;
    for (const run of type === "erase" ? [undefined] : piecesOf(runs, weight)) {
      if (filled >= weight) {
        yield jsonElement(name, { more: "yes" }, items);
        [items, filled] = [[], 0];
      }
      const last = items.at(-1);
      if (!run) items.push(user, at, length);
      else if (runs.length === 1 && run.author === user) items.push(user, at, run.text);
      else if (at > offset && Array.isArray(last)) last.push(run.author, run.text);
      else items.push(user, at, [run.author, run.text]);
      at += run?.length ?? 0;
      filled += ITEM_WEIGHT + (run?.length ?? 0);
    }
  }
  yield jsonElement(name, attributes, items);
}

/** Adds the edits in a message of {@linkcode editElements} to `edits`. Erasures have no text. */
export function readEdits(message: XmlElement, edits: UserEdit[]): void {
  const items = readJson(message);
  for (let index = 0; index < items.length; index += 3) {
    const [user, offset, what] = [items[index], items[index + 1], items[index + 2]];
    if (!isCount(user) || !isCount(offset)) throw malformed(message, "has a bad user or offset");
    if (isCount(what) && what > 0) {
      edits.push({ type: "erase", offset, length: what, runs: [], user });
    } else {
      const runs = readRuns(message, Array.isArray(what) && what.length > 0 ? what : [user, what]);
      edits.push({ type: "insert", offset, length: runsLength(runs), runs, user });
    }
  }
}

/** Throws unless each of `edits` lies within the text, which at first is `length` long. */
export function checkEdits(edits: readonly Edit[], length: number): void {
  for (const edit of edits) {
    const end = edit.offset + (edit.type === "erase" ? edit.length : 0);
    if (end > length) {
      const message = `An edit reaches to offset ${end} in a text of length ${length}`;
      throw new ProtocolError("invalid-request", message);
    }
    length += growthOf(edit);
  }
}

/** A `<batch>` of the steps of a change set, whose owners are user ids. There must be some. */
export function batchElement(
  attributes: XmlAttributes,
  steps: readonly OwnedStep<number>[],
): XmlElement {
  const items: unknown[] = [];
  let [position, user] = [0, steps[0].owner];
  for (const { type, offset, length, runs, detached, owner } of steps) {
    if (offset > position) items.push(offset - position);
    if (owner !== user) items.push({ user: user = owner });
    if (detached) items.push(0);
    if (type === "erase") items.push(-length);
    else if (runs.length === 1 && runs[0].author === user) items.push(runs[0].text);
    else items.push(runs.flatMap(({ author, text }) => [author, text]));
    position = offset + (type === "insert" ? length : 0);
  }
  return jsonElement("batch", { user: steps[0].owner, ...attributes }, items);
}

/** The steps in a `<batch>` that begins with `user`. */
export function readBatch(message: XmlElement, user: number): OwnedStep<number>[] {
  const steps: OwnedStep<number>[] = [];
  let [offset, reach, detached] = [0, 0, false];
  for (const item of readJson(message, MAX_BATCH_LENGTH)) {
    if (item === 0) detached = true;
    else if (typeof item === "number") {
      reach += Math.abs(item);
      if (!isCount(reach) || !Number.isInteger(item)) {
        throw malformed(message, `has the length ${item}`);
      }
      if (item > 0) offset += item;
      else steps.push({ type: "erase", offset, length: -item, runs: [], owner: user });
    } else if (typeof item === "string" || (Array.isArray(item) && item.length > 0)) {
      const runs = readRuns(message, typeof item === "string" ? [user, item] : item);
      const length = runsLength(runs);
      steps.push({ type: "insert", offset, length, runs, detached, owner: user });
      offset += length;
      detached = false;
    } else {
      const next: unknown = Object(item).user;
      if (!isCount(next)) throw malformed(message, "has an item that is no length, text or user");
      user = next;
    }
    if (steps.length > MAX_BATCH_EDITS) {
      throw malformed(message, `has more than ${MAX_BATCH_EDITS} edits`);
    }
  }
  return steps;
}

/** A user as an item of `<users>`. One who has left has no more than an id, a name and a hue. */
export function userItem({ id, name, hue, status, caret, selection }: User): unknown[] {
  return status === "unavailable" ? [id, name, hue] : [id, name, hue, status, caret, selection];
}

/** The users in a `<users>`. The table that takes them checks their values. */
export function readUsers(message: XmlElement): Omit<User, "local">[] {
  return readJson(message).map((item) => {
    if (!Array.isArray(item)) throw malformed(message, "has an item that is no user");
    const [id, name, hue, status = "unavailable", caret = 0, selection = 0] = item;
    return { id, name, hue, status, caret, selection };
  });
}

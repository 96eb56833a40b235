import { ProtocolError } from "../../errors.ts";
import { counts, type Operation, type Request } from "../../ot/operation.ts";
import { StateVector } from "../../ot/state_vector.ts";
import { type Run, type Runs, runsLength, runsOf, runsText } from "../../text/runs.ts";
import { optionalUint, requiredInt, requiredString, requiredUint } from "../../xml/attributes.ts";
import { childElements, element, firstChild, type XmlElement } from "../../xml/element.ts";
import { readText, textNodes } from "../../xml/text.ts";
import { unexpected } from "../base/errors.ts";
import type { UserTable } from "../base/user_table.ts";

/** A live `<request>`. */
export interface RequestMessage {
  /** What the user has seen since its previous request. */
  readonly diff: StateVector;
  readonly operation: Operation;
  /** How often the operation is made. */
  readonly count: number;
  /** The operation's element name, where it is to be passed on as it came. */
  readonly name?: string;
}

export const NO_OP: Operation = { type: "no-op" };
const UNDO: Operation = { type: "undo" };
const REDO: Operation = { type: "redo" };

const NAMES: Record<Operation["type"], string> = {
  "insert": "insert-caret",
  "erase": "delete-caret",
  "undo": "undo-caret",
  "redo": "redo-caret",
  "move": "move",
  "no-op": "no-op",
};

/** The vector in the attribute `time`. */
export function readTime(message: XmlElement): StateVector {
  return StateVector.parse(requiredString(message, "time"));
}

/** Reads a live request of the user with the id `user`. */
export function readRequest(message: XmlElement, user: number): RequestMessage {
  const diff = readTime(message);
  if (diff.get(user) !== 0) {
    throw new ProtocolError(
      "invalid-vector",
      `The diff "${diff}" of user ${user} counts that user`,
    );
  }
  const child = operationIn(message);
  const operation = readOperation(child, user);
  const count = optionalUint(message, "num") ?? 1;
  if (count === 0 || (count > 1 && !counts(operation))) {
    throw new ProtocolError("invalid-attribute", `A <${child.name}> cannot have num="${count}"`);
  }
  return { diff, operation, count, name: child.name };
}

/** Writes a live request. */
export function requestElement(user: number, message: RequestMessage): XmlElement {
  const { diff, operation, count, name } = message;
  const attributes: Record<string, string> = { user: `${user}`, time: diff.sum ? `${diff}` : "" };
  if (count > 1) attributes.num = `${count}`;
  return { name: "request", attributes, children: [operationElement(operation, name)] };
}

/** Reads a `<sync-request>`, where the time is absolute and an erasure has its text. */
export function readLogged(message: XmlElement, user: number, users: UserTable): Request {
  const vector = readTime(message);
  const child = operationIn(message);
  if (child.name !== "delete" && child.name !== "delete-caret") {
    return { user, vector, operation: readOperation(child, user) };
  }
  const runs: Run[] = [];
  for (const segment of childElements(child)) {
    if (segment.name !== "segment") throw unexpected(segment, `in a logged <${child.name}>`);
    const [run] = runsOf(readText(segment), readAuthor(segment, users));
    if (run === undefined) continue;
    const last = runs.at(-1)?.author === run.author ? runs.pop() : undefined;
    runs.push(
      last ? { ...run, text: last.text + run.text, length: last.length + run.length } : run,
    );
  }
  const offset = requiredUint(child, "pos");
  return { user, vector, operation: { type: "erase", offset, length: runsLength(runs), runs } };
}

/** Writes a `<sync-request>`. */
export function loggedElement({ user, vector, operation }: Request): XmlElement {
  const child = operation.type === "erase"
    ? element(NAMES.erase, { pos: operation.offset }, segmentElements(operation.runs ?? []))
    : operationElement(operation);
  return element("sync-request", { user, time: vector.toString() }, [child]);
}

/** The `author` of a segment: nobody, or a known user. */
export function readAuthor(segment: XmlElement, users: UserTable): number {
  const author = requiredUint(segment, "author");
  if (author === 0 || users.get(author) !== undefined) return author;
  throw new ProtocolError(
    "invalid-attribute",
    `<${segment.name}> has the unknown author ${author}`,
  );
}

function segmentElements(runs: Runs): XmlElement[] {
  return runs.map(({ author, text }) => element("segment", { author }, textNodes(text)));
}

function operationIn(message: XmlElement): XmlElement {
  const child = firstChild(message);
  if (child === undefined) throw unexpected(message, "without an operation");
  return child;
}

function readOperation(child: XmlElement, user: number): Operation {
  switch (child.name) {
    case "insert-caret":
    case "insert": {
      const runs = runsOf(readText(child), user);
      return { type: "insert", offset: requiredUint(child, "pos"), length: runsLength(runs), runs };
    }
    case "delete-caret":
    case "delete":
      return {
        type: "erase",
        offset: requiredUint(child, "pos"),
        length: requiredUint(child, "len"),
      };
    case "move":
      return {
        type: "move",
        caret: requiredUint(child, "caret"),
        selection: requiredInt(child, "selection"),
      };
    case "undo-caret":
    case "undo":
      return UNDO;
    case "redo-caret":
    case "redo":
      return REDO;
    case "no-op":
      return NO_OP;
    default:
      throw unexpected(child, "as the operation of a request");
  }
}

function operationElement(operation: Operation, name: string = NAMES[operation.type]): XmlElement {
  switch (operation.type) {
    case "insert": {
      const children = textNodes(runsText(operation.runs));
      return { name, attributes: { pos: `${operation.offset}` }, children };
    }
    case "erase": {
      const attributes = { pos: `${operation.offset}`, len: `${operation.length}` };
      return { name, attributes, children: [] };
    }
    case "move":
      return element(name, { caret: operation.caret, selection: operation.selection });
    default:
      return element(name);
  }
}

// The logs and the text in a synchronisation, both ways.
import { LimitError } from "../../limits.ts";
import type { Request } from "../../ot/operation.ts";
import { StateVector } from "../../ot/state_vector.ts";
import { runsText } from "../../text/runs.ts";
import { clampSelection } from "../../text/selection.ts";
import { element, type XmlElement } from "../../xml/element.ts";
import { readText, textNodes } from "../../xml/text.ts";
import { SessionError } from "../base/errors.ts";
import { checkRelayable } from "../base/relayable.ts";
import type { Restorer } from "../base/session_parts.ts";
import { envelopeWeight, type Snapshot, weigh } from "../base/snapshot.ts";
import { syncError } from "../base/sync_reader.ts";
import { readUser } from "../base/user_messages.ts";
import type { UserChanges } from "../base/user_table.ts";
import type { Executor } from "./executor.ts";
import { loggedElement, readAuthor, readLogged, readTime } from "./request_xml.ts";
import { checkRoomFor, readProfile } from "./text_users.ts";

/** A control character is one unit of text, but a whole element on the wire. */
const PIECES_PER_ENVELOPE = 4;
/** infinoted sends 1 KiB at a time. Inserts of this length are faster and leave fuller leaves. */
const GATHERED_UNITS = 16 * 1024;

/** The logs and the text as they are now. */
export function textSnapshot({ algorithm, buffer, users, limits }: Executor): Snapshot {
  const requests: Request[] = [];
  for (const { id } of users) {
    const log = algorithm.log(id);
    for (let index = log.begin; index < log.end; index++) requests.push(log.at(index));
  }
  const pieceUnits = Math.ceil(envelopeWeight(limits) / PIECES_PER_ENVELOPE);
  const pieces: { text: string; author: number }[] = [];
  for (const { text, author } of buffer.segments()) {
    if (author !== 0 && users.get(author) === undefined) {
      throw new SessionError("invalid-user", `The text's author ${author} is not among the users`);
    }
    for (let start = 0, end = 0; start < text.length; start = end) {
      end = start + pieceUnits;
      if ((text.charCodeAt(end) & 0xfc00) === 0xdc00) end++;
      pieces.push({ text: text.slice(start, end), author });
    }
  }
  function* messages(): Generator<XmlElement> {
    for (const request of requests) yield loggedElement(request);
    for (const { text, author } of pieces) {
      yield element("sync-segment", { author }, textNodes(text));
    }
  }
  return { total: requests.length + pieces.length, messages: messages() };
}

/** Where a synchronisation comes from, which decides how far it is trusted. */
export type SyncSource = "host" | "uploader" | "record";

/** Fills an empty executor. */
export class TextRestorer implements Restorer {
  readonly #executor: Executor;
  readonly #source: SyncSource;
  readonly #logs = new Map<number, Request[]>();
  #historyWeight = 0;
  /** The end of the text, by one author, that is not in the buffer yet. */
  #gathered = "";
  #author = 0;

  constructor(executor: Executor, source: SyncSource) {
    this.#executor = executor;
    this.#source = source;
  }

  user(message: XmlElement, id: number): UserChanges {
    this.#weigh(message);
    if (this.#source === "uploader") checkRoomFor(this.#executor, id);
    const profile = readProfile(message);
    this.#executor.setBase(id, readTime(message));
    this.#logs.set(id, []);
    return profile;
  }

  take(message: XmlElement): void {
    const { users, limits } = this.#executor;
    if (message.name === "sync-segment") {
      return this.#gather(readText(message), readAuthor(message, users));
    }
    if (message.name !== "sync-request") {
      throw syncError("unexpected", `Unexpected <${message.name}> in a synchronisation`);
    }
    this.#weigh(message);
    const { id } = readUser(users, message, "user");
    const request = readLogged(message, id, users);
    if (this.#source === "uploader" && "runs" in request.operation) {
      checkRelayable(runsText(request.operation.runs ?? []), limits);
    }
    this.#logs.get(id)!.push(request);
  }

  finish(): void {
    const executor = this.#executor;
    const { algorithm, buffer, users } = executor;
    this.#insertGathered();
    const countOf = this.#counter();
    for (const [id, log] of this.#logs) algorithm.restore(id, countOf(id), log);
    algorithm.checkRestored();
    if (this.#source === "uploader") this.#logs.forEach((log, id) => this.#vet(id, log));
    for (const user of users) {
      const base = executor.base(user.id);
      executor.setBase(user.id, base, base.min(algorithm.current));
      users.update(user, clampSelection(user, buffer.length));
    }
    buffer.modified = false;
  }

  #gather(text: string, author: number): void {
    const { buffer, limits } = this.#executor;
    if (author !== this.#author || this.#gathered.length + text.length > GATHERED_UNITS) {
      this.#insertGathered();
    }
    this.#author = author;
    this.#gathered += text;
    // A UTF-16 unit takes 3 bytes at most. Near the limit nothing waits, so it refuses at once.
    if (buffer.utf8Length + 3 * this.#gathered.length <= limits.documentBytes) return;
    this.#insertGathered();
    if (buffer.utf8Length <= limits.documentBytes) return;
    throw new LimitError("documentBytes", limits.documentBytes, "The document");
  }

  #insertGathered(): void {
    const { buffer } = this.#executor;
    if (this.#gathered !== "") buffer.insertText(buffer.length, this.#gathered, this.#author);
    this.#gathered = "";
  }

  /**
   * Gives the number of requests of each user. infinoted counts in a user's time the requests that
   * failed or wait. A log's end tells better; so does an empty log, if the session is too young for
   * any cleanup and nobody has seen a request of that user.
   */
  #counter(): (id: number) => number {
    const executor = this.#executor;
    const claimed = (id: number): number => executor.base(id).get(id);
    const ids = [...this.#logs.keys()];
    const sum = ids.reduce((sum, id) => sum + claimed(id), 0);
    if (this.#source === "record" || sum >= executor.algorithm.maxLogSize) return claimed;
    const isSeen = (id: number): boolean =>
      ids.some((other) => other !== id && executor.base(other).get(id) > 0);
    return (id) => claimed(id) === 0 || this.#logs.get(id)!.length || isSeen(id) ? claimed(id) : 0;
  }

  /** Refuses a history that would abort a libinfinity subscriber. */
  #vet(id: number, log: readonly Request[]): void {
    const { current } = this.#executor.algorithm;
    const base = this.#executor.base(id);
    let previous = StateVector.ZERO;
    for (const { vector, operation } of log) {
      if (operation.type === "insert" && operation.length === 0) {
        throw syncError("other", `User ${id} inserts nothing at "${vector}"`);
      }
      if (!previous.isAtMost(vector)) {
        throw syncError("other", `User ${id} goes back from "${previous}" to "${vector}"`);
      }
      previous = vector;
    }
    if (previous.isAtMost(base) && base.isAtMost(current)) return;
    throw syncError("other", `User ${id} is at "${base}", not from "${previous}" to "${current}"`);
  }

  #weigh(message: XmlElement): void {
    const bound = this.#executor.limits.historyLength;
    this.#historyWeight += weigh(message);
    if (this.#historyWeight > bound) throw new LimitError("historyLength", bound, "The history");
  }
}

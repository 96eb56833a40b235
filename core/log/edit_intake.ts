import { ProtocolError, toError } from "../errors.ts";
import { LimitError, type Limits } from "../limits.ts";
import { ChangeSet, growthOf } from "../text/change/change_set.ts";
import { runsText } from "../text/runs.ts";
import { clampSelection, mapSelection } from "../text/selection.ts";
import { requiredInt, requiredUint } from "../xml/attributes.ts";
import { element, type XmlElement } from "../xml/element.ts";
import { errorToElement } from "../xml/remote_error.ts";
import { fitsUtf8, utf8Size } from "../xml/utf8.ts";
import { type LogEntry, type UserEdit, userEditsOf } from "./entry.ts";
import { ErasedTally } from "./erased_tally.ts";
import type { HostedText } from "./hosted_text.ts";
import type { LogSubscriber } from "./log_subscriber.ts";
import { checkEdits, readBatch, readRevision } from "./log_wire.ts";
import type { NoteLog } from "./note_log.ts";

/** Takes the batches and selections of our own clients from their revision to the current text. */
export class EditIntake {
  readonly #log: NoteLog;
  readonly #text: HostedText;
  readonly #limits: Limits;
  readonly #erased = new ErasedTally();

  constructor(log: NoteLog, text: HostedText, limits: Limits) {
    this.#log = log;
    this.#text = text;
    this.#limits = limits;
  }

  /** Carries out a `<select>`, or throws. */
  takeSelection(message: XmlElement, subscriber: LogSubscriber): void {
    const id = subscriber.ownUser(requiredUint(message, "user"));
    let selection = {
      caret: requiredUint(message, "caret"),
      selection: requiredInt(message, "selection"),
    };
    for (const { edits } of this.#unseenBy(message) ?? []) {
      for (const edit of edits) selection = mapSelection(selection, edit, false);
    }
    this.#text.select(id, clampSelection(selection, this.#text.buffer.length));
  }

  /** Makes an entry of a `<batch>`, or tells its sender why it changes nothing. */
  takeBatch(message: XmlElement, subscriber: LogSubscriber): void {
    let batch: number, edits: UserEdit[] | undefined;
    try {
      batch = readRevision(message, "number");
      if (batch <= subscriber.batch || subscriber.flight) {
        throw new ProtocolError(
          "invalid-request",
          `Batch ${batch} cannot follow batch ${subscriber.batch} yet, or at all`,
        );
      }
      edits = this.#rebase(message, subscriber);
    } catch (error) {
      return subscriber.send([errorToElement("refused", toError(error))]);
    }
    if (!edits) return subscriber.send([element("again")]);
    const restores = edits.some(({ runs, user }) => runs.some(({ author }) => author !== user));
    if (restores) edits = edits.map((edit) => ({ ...edit, runs: this.#erased.vet(edit) }));
    const reverts = restores || message.attributes.reverts === "yes";
    this.#text.edit(edits, reverts);
    const made = this.#text.takeEdits();
    for (const edit of made) this.#erased.add(edit);
    const { revision } = this.#log.add(made, { client: subscriber.client, batch }, reverts);
    subscriber.batch = batch;
    subscriber.flight = { revision, spelledOut: restores };
  }

  /** The entries that a message's sender had not seen, unless they have left the memory. */
  #unseenBy(message: XmlElement): LogEntry[] | undefined {
    const revision = readRevision(message, "revision");
    const latest = this.#log.stored.revision;
    if (revision <= latest) return this.#log.recentSince(revision);
    throw new ProtocolError(
      "invalid-request",
      `There is no revision ${revision}: the latest is ${latest}`,
    );
  }

  /** A batch's edits on the current text, or `undefined` if it is too old. Throws to refuse it. */
  #rebase(message: XmlElement, subscriber: LogSubscriber): UserEdit[] | undefined {
    const steps = readBatch(message, subscriber.ownUser(requiredUint(message, "user")));
    for (const { owner } of steps) subscriber.ownUser(owner);
    const unseen = this.#unseenBy(message);
    if (!unseen) return undefined;
    const changes = ChangeSet.fromSteps(steps);
    for (const { edits } of unseen) for (const edit of edits) changes.map(edit, "right");
    const edits = userEditsOf(changes);
    checkEdits(edits, this.#text.buffer.length);
    this.#checkGrowth(edits);
    return edits;
  }

  #checkGrowth(edits: readonly UserEdit[]): void {
    const { buffer } = this.#text;
    const bound = this.#limits.documentBytes;
    const inserted = edits.reduce((text, { runs }) => text + runsText(runs), "");
    let room = bound - buffer.utf8Length;
    if (inserted === "" || fitsUtf8(inserted, room)) return;
    let growth = 0;
    for (const edit of edits) {
      if (edit.type === "erase") {
        room += utf8Size(buffer.toString(edit.offset - growth, edit.length));
      }
      growth += growthOf(edit);
    }
    if (!fitsUtf8(inserted, room)) throw new LimitError("documentBytes", bound, "The document");
  }
}

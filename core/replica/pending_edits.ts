import { ChangeSet, type OwnedStep, type Step } from "../text/change/change_set.ts";
import { originAfter, withdrawals } from "../text/change/erasure.ts";
import type { Edit } from "../text/edit.ts";
import { type Runs, sliceRuns } from "../text/runs.ts";
import type { LocalUser } from "./local_user.ts";
import type { Part } from "./undo_history.ts";

/** A step of a local user's. */
export type LocalStep = OwnedStep<LocalUser>;

/** Unconfirmed edits, merged. They apply to the text that the layers before them leave. */
export interface Layer {
  readonly changes: ChangeSet<LocalUser>;
  /** The number of its first edit. */
  readonly serial: number;
  /** Who made that; in flight to an adOPTed server, who sent it. */
  writer: LocalUser;
  /** The undo part that it makes, takes back or makes again, if it holds just that. */
  part: Part | undefined;
  /**
   * The number of the latest erasure that it restores text of, or 0. It cannot go out with that
   * one: how much there is to restore is known only when the erasure is confirmed.
   */
  restores: number;
  /** Whether some of it undoes or redoes. */
  reverts: boolean;
  /** Whether some of it has gone out. Then it takes no more, or a flush could wait for ever. */
  started: boolean;
}

/**
 * Code points in one request or batch: far below any message limit, and brief on a slow link. That
 * holds for an erase too, since a synchronisation sends its text in one message.
 */
const MAX_EDIT_LENGTH = 128 * 1024;
/** From the second batch on that does not arrive, each is a quarter as long, down to this. */
const MIN_EDIT_LENGTH = 128;
const MAX_SETBACKS = 6;
/** After so many that do, they are tried a size longer again. */
const TRIAL_BATCHES = 32;
/** Layers that stay apart for adOPTed's sake. */
const RECENT_LAYERS = 1024;
const MERGE_SLACK = 256;

/** The edits that lie between the confirmed and the visible text: in flight, and then waiting. */
export class PendingEdits {
  readonly flight: Layer[] = [];
  readonly waiting: Layer[] = [];
  /**
   * Whether the server runs adOPTed. Then each undo part has a layer of its own, so that the
   * protocol's undo can restore its authors, and ties in flight go by user id.
   */
  forAdopted = false;
  /** How often a long flight has not arrived of late. */
  #setbacks = 0;
  #launchedSinceSetback = 0;
  #serial = 0;
  #mergeAt = RECENT_LAYERS + MERGE_SLACK;

  /** The most code points for a batch. Less, if the server or a proxy may be refusing long ones. */
  get maxLength(): number {
    return MAX_EDIT_LENGTH / 4 ** Math.max(this.#setbacks - 1, 0);
  }

  /** The number of the latest edit. */
  get lastSerial(): number {
    return this.#serial;
  }

  /** No edit with a lower number is left. */
  get firstSerial(): number {
    return (this.flight[0] ?? this.peek())?.serial ?? Infinity;
  }

  get isEmpty(): boolean {
    return this.firstSerial === Infinity;
  }

  /** The number of code points inserted or erased. */
  get size(): number {
    return [...this.flight, ...this.waiting].reduce((sum, { changes }) => sum + changes.size, 0);
  }

  /** The same for the edits that go with the oldest. Typing more does not change it for long. */
  get oldestSize(): number {
    const { firstSerial } = this;
    return [...this.flight, ...this.waiting].filter(({ serial }) => serial === firstSerial)
      .reduce((sum, { changes }) => sum + changes.size, 0);
  }

  /** Starts from the layers of an earlier run, whose latest edit had the number `lastSerial`. */
  load(flight: readonly Layer[], waiting: readonly Layer[], lastSerial: number): void {
    this.flight.push(...flight);
    this.waiting.push(...waiting);
    this.#serial = lastSerial;
  }

  /** Whether the latest layer holds just `part`, and none of it has gone out. */
  isLatest(part: Part): boolean {
    const layer = this.waiting.at(-1);
    return layer?.part === part && !layer.started;
  }

  /** Says that the edits which follow are those of `part`. */
  begin(writer: LocalUser, part: Part): void {
    if (!this.forAdopted) return;
    if (this.waiting.length >= this.#mergeAt) this.#mergeOldLayers();
    this.#open(writer).part = part;
  }

  /** Adds an edit of the visible text, and to `done` the pieces that an undo must take back. */
  add(step: Step, writer: LocalUser, done: LocalStep[]): void {
    let layer = this.waiting.at(-1);
    // One who has yet to join must not hold up what others did before.
    if (!layer || layer.started || (!writer.user && layer.writer !== writer)) {
      layer = this.#open(writer);
    }
    if (!this.forAdopted) release(layer);
    const serial = writer.lastSerial = ++this.#serial;
    const { type, offset, length, runs, origin } = step;
    if (type === "erase") {
      const own = { erasure: { serial, lost: undefined }, offset: 0 };
      const erasure = { type, offset, length, runs, detached: false, origin: own, owner: writer };
      return void layer.changes.append(erasure, writer, done);
    }
    if (!origin) return void layer.changes.append(step, writer, done);
    const kept = layer.changes.unerase(step);
    if (kept < length) {
      if (origin.erasure.serial >= layer.serial) {
        release(layer);
        layer = this.#open(writer, serial);
      }
      layer.restores = Math.max(layer.restores, origin.erasure.serial);
      const rest = { offset: offset + kept, length: length - kept, runs: sliceRuns(runs, kept) };
      layer.changes.append({ ...step, ...rest, origin: originAfter(origin, kept) }, writer);
    }
    done.push({ type, offset, length, runs, owner: writer });
  }

  /** Ends an undo or redo of `part`. If that had not gone out, no trace of either is left. */
  endReverting(part: Part, wasLatest: boolean): void {
    const layer = this.waiting.at(-1);
    if (layer) layer.reverts = true;
    if (!wasLatest || !this.isLatest(part)) return;
    if (this.waiting.at(-1)!.changes.size === 0) this.waiting.pop();
    else release(this.waiting.at(-1)!);
  }

  /** The layer that goes out next. */
  peek(): Layer | undefined {
    const { waiting } = this;
    // An undo that seems to do nothing may still have a request to take back.
    const isSpent = ({ changes, part, started }: Layer): boolean =>
      changes.size === 0 && (started || !part?.sent);
    while (waiting.length > 0 && isSpent(waiting[0])) waiting.shift();
    if (waiting.length + this.flight.length === 0) this.#setbacks = 0;
    return waiting[0];
  }

  /** Moves the first steps of the next layer into flight, if `share` takes any: see `ChangeSet.take`. */
  launch(share: (step: LocalStep) => number): Layer | undefined {
    const [layer] = this.waiting;
    const changes = layer.changes.take(share);
    if (changes.size === 0 && layer.changes.size > 0) return undefined;
    const launched = { ...layer, changes };
    layer.started = true;
    this.flight.push(launched);
    this.#launchedSinceSetback += Math.min(changes.size, this.maxLength);
    // The link may only have been bad for a while.
    if (this.#launchedSinceSetback > TRIAL_BATCHES * this.maxLength) {
      this.#setSetbacks(this.#setbacks - 1);
    }
    return launched;
  }

  /** Makes one layer of the next and of those behind it, up to `maxSize` code points. */
  gather(maxSize: number): void {
    const [first] = this.waiting;
    if (first.started) return;
    const end = this.waiting.findIndex((next, index) =>
      index > 0 && !(next.writer.user && next.changes.size + first.changes.size <= maxSize &&
        this.#merge(first, next))
    );
    this.waiting.splice(1, end < 0 ? Infinity : end - 1);
  }

  /** Makes all in flight but the first `taken` layers wait again. */
  requeue(taken: number): void {
    const lost = this.flight.splice(taken);
    if (lost.some(({ changes }) => changes.size > MIN_EDIT_LENGTH)) {
      this.#setSetbacks(this.#setbacks + 1);
    }
    const parts = new Set(lost.map(({ part }) => part));
    for (const layer of this.waiting) if (layer.started && parts.has(layer.part)) release(layer);
    for (const layer of lost) {
      release(layer);
      layer.started = true;
    }
    this.waiting.unshift(...lost);
  }

  /** Makes edits of the confirmed text wait ahead of all others. Nothing may be in flight. */
  prepend(
    steps: readonly LocalStep[],
    serial: number = Math.min(this.firstSerial, this.#serial),
    writer: LocalUser = steps[0].owner,
  ): Layer {
    for (const owner of [writer, ...steps.map(({ owner }) => owner)]) {
      owner.lastSerial = Math.max(owner.lastSerial, serial);
    }
    const layer = { ...emptyLayer(writer, serial), changes: ChangeSet.of(steps), started: true };
    this.waiting.unshift(layer);
    return layer;
  }

  /** Moves all layers behind an edit of the confirmed text by `author`; gives it as it lands. */
  rebase(edit: Edit, author: number, onShared?: (runs: Runs) => void): Step[] {
    let passing: Step[] = [edit];
    let overlapped = false;
    const { flight, waiting } = this;
    for (let index = 0; index < flight.length + waiting.length; index++) {
      const inFlight = index < flight.length;
      const { changes, writer, restores } = inFlight
        ? flight[index]
        : waiting[index - flight.length];
      const side = inFlight && this.forAdopted && author > writer.id ? "left" : "right";
      const { size } = changes;
      passing = passing.length === 1
        ? changes.map(passing[0], side, onShared)
        : passing.flatMap((step) => changes.map(step, side, onShared));
      if (overlapped && restores > 0 && !inFlight) {
        for (const erasure of withdrawals(changes.steps())) {
          changes.append(erasure, writer);
          passing.push(erasure);
        }
      }
      overlapped ||= changes.size < size;
    }
    return passing;
  }

  /** Where an offset of the confirmed text lies in the visible one. */
  mapOffset(offset: number): number {
    for (const { changes } of [...this.flight, ...this.waiting]) offset = changes.mapOffset(offset);
    return offset;
  }

  /** All edits, in order. */
  edits(): Edit[] {
    return [...this.flight, ...this.waiting].flatMap(({ changes }) => changes.edits());
  }

  /** Forgets all edits, and gives them in order. */
  drain(): Edit[] {
    const edits = this.edits();
    this.flight.length = this.waiting.length = 0;
    return edits;
  }

  #setSetbacks(count: number): void {
    this.#setbacks = Math.min(Math.max(count, 0), MAX_SETBACKS);
    this.#launchedSinceSetback = 0;
  }

  #open(writer: LocalUser, serial: number = this.#serial + 1): Layer {
    const layer = emptyLayer(writer, serial);
    this.waiting.push(layer);
    return layer;
  }

  /** Merged layers cost little to rebase, however long the link stays down. */
  #mergeOldLayers(): void {
    const kept: Layer[] = [];
    for (const layer of this.waiting.splice(0, this.waiting.length - RECENT_LAYERS)) {
      const last = kept.at(-1);
      if (!last || last.started || !this.#merge(last, layer, kept[0].serial)) kept.push(layer);
    }
    this.waiting.unshift(...kept);
    this.#mergeAt = this.waiting.length + MERGE_SLACK;
  }

  #merge(layer: Layer, next: Layer, oldest: number = layer.serial): boolean {
    const unconfirmed = this.flight[0]?.serial ?? oldest;
    if (next.restores >= layer.serial || layer.restores >= unconfirmed) return false;
    release(layer);
    release(next);
    layer.changes.compose(next.changes);
    layer.restores = Math.max(layer.restores, next.restores);
    layer.reverts ||= next.reverts;
    return true;
  }
}

function emptyLayer(writer: LocalUser, serial: number): Layer {
  const changes = new ChangeSet<LocalUser>();
  return { changes, serial, writer, part: undefined, restores: 0, reverts: false, started: false };
}

/** Cuts the tie between a layer and its part, which the protocol's undo then cannot refer to. */
function release(layer: Layer): void {
  if (layer.part) layer.part.sent = undefined;
  layer.part = undefined;
}

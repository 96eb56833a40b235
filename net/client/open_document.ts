import { abortable } from "../../core/abortable.ts";
import { Emitter } from "../../core/emitter.ts";
import { InfinoteError, toError } from "../../core/errors.ts";
import type { Limits } from "../../core/limits.ts";
import { record } from "../../core/session/record.ts";
import { LocalUser } from "../../core/session/replica/local_user.ts";
import { Replica, type ReplicaEvents } from "../../core/session/replica/replica.ts";
import type { Session } from "../../core/session/session.ts";
import type { User } from "../../core/session/user_table.ts";
import { runsText } from "../../core/text/runs.ts";
import type { Segment } from "../../core/text/segment.ts";
import { quoted } from "../../core/xml/errors.ts";
import { RemoteError } from "../../core/xml/remote_error.ts";
import type { Change, CloseOptions, Document, DocumentEvents, WriterOptions } from "./document.ts";
import { iterateEvents } from "./event_iterator.ts";
import type { Status } from "./status.ts";
import type { Subscription } from "./subscription.ts";
import { UndeliveredError, whileProgressing } from "./undelivered.ts";
import { LocalWriter, type Writer, type WriterHost } from "./writer.ts";

/** A replica on a subscription, with the face that users see. */
export class OpenDocument extends Emitter<DocumentEvents> implements Document {
  readonly path: string;
  readonly closed: Promise<Error | undefined>;
  readonly #subscription: Subscription<Session>;
  readonly #replica: Replica;
  readonly #limits: Limits;
  readonly #host: WriterHost;
  readonly #writers = new Map<string, LocalWriter>();
  /** Its reason is the error, or `null`. */
  readonly #ended = new AbortController();
  #own: LocalWriter | undefined;
  #closing: Promise<void> | undefined;
  #lastError: Error | undefined;

  constructor(path: string, subscription: Subscription<Session>, limits: Limits) {
    super();
    this.path = path;
    this.#subscription = subscription;
    this.#limits = limits;
    const replica = this.#replica = new Replica(subscription.session);
    this.#host = {
      replica,
      documentBytes: limits.documentBytes,
      checkOpen: () => this.#checkOpen(),
    };
    const { signal } = this.#ended;
    this.closed = new Promise((resolve) =>
      signal.onabort = () => resolve(signal.reason ?? undefined)
    );

    replica.on("edit", (event) => this.hasListeners("change") && this.#emitChange(event));
    replica.on("authors", (range) => this.emit("authors", range));
    replica.on("users", () => this.emit("users", undefined));
    replica.on("progress", () => signal.aborted || this.#emitStatus());
    replica.on("stuck", (error) => this.#end(error));
    replica.durable = subscription.durable;
    let firstSerial = 0;
    subscription.follow({
      lost: (error) => {
        this.#lastError = error;
        replica.wake("progress");
      },
      resume: (session) => {
        replica.durable = subscription.durable;
        replica.resume(session);
      },
      gotAhead: () =>
        firstSerial !== (firstSerial = replica.text.outbox.firstSerial) || firstSerial === Infinity,
      fail: (error) => this.#end(error),
    });
  }

  /** Joins the document's own user. Only a refusal rejects: a lost link is made up for later. */
  async joinOwn(name: string, hue?: number): Promise<void> {
    const { session } = this;
    const writer = this.#own = this.#addWriter(name, hue);
    await writer.local.join(session).catch((error) => {
      if (session.status === "running") throw error;
      writer.local.obstacle = undefined;
    });
    while (!writer.user) await this.#nextStatus();
  }

  get session(): Session {
    return this.#replica.session;
  }

  get status(): Status {
    return this.#ended.signal.aborted ? "closed" : this.#replica.online ? "online" : "offline";
  }

  get unconfirmed(): number {
    return this.#replica.text.outbox.size;
  }

  get text(): string {
    return this.#replica.text.buffer.toString();
  }

  get length(): number {
    return this.#replica.text.buffer.length;
  }

  get users(): readonly User[] {
    const { outbox, writers } = this.#replica.text;
    const own = new Map([...writers].map((writer) => [writer.user, writer.snapshot()]));
    const place = (offset: number): number => Math.min(outbox.mapOffset(offset), this.length);
    return [...this.session.users].map((user) => {
      if (own.has(user)) return own.get(user)!;
      if (user.status === "unavailable") return { ...user, caret: 0, selection: 0 };
      const caret = place(user.caret);
      const selection = place(user.caret + user.selection) - caret;
      return { ...user, caret, selection };
    });
  }

  get user(): User | undefined {
    return this.#own?.user;
  }

  get canUndo(): boolean {
    return this.#own?.canUndo ?? false;
  }

  get canRedo(): boolean {
    return this.#own?.canRedo ?? false;
  }

  slice(offset: number, length?: number): string {
    return this.#replica.text.buffer.toString(offset, length);
  }

  segments(offset?: number, length?: number): Segment[] {
    return this.#replica.text.buffer.segments(offset, length);
  }

  toUtf16Offset(offset: number): number {
    return this.#replica.text.buffer.toUtf16Offset(offset);
  }

  fromUtf16Offset(utf16Offset: number): number {
    return this.#replica.text.buffer.fromUtf16Offset(utf16Offset);
  }

  insert(offset: number, text: string): void {
    this.#writer.insert(offset, text);
  }

  erase(offset: number, length: number): void {
    this.#writer.erase(offset, length);
  }

  setText(text: string): void {
    this.#writer.setText(text);
  }

  undo(): boolean {
    return this.#writer.undo();
  }

  redo(): boolean {
    return this.#writer.redo();
  }

  group(action: () => void, options?: { merge?: boolean }): void {
    this.#writer.group(action, options);
  }

  select(caret: number, selection?: number): void {
    this.#writer.select(caret, selection);
  }

  setHue(hue: number): void {
    this.#writer.setHue(hue);
  }

  setActive(active: boolean): void {
    this.#writer.setActive(active);
  }

  as(name: string, { hue, renameIfTaken }: WriterOptions = {}): Writer {
    this.#checkOpen();
    const writer = this.#writers.get(name) ?? this.#addWriter(name, hue);
    if (hue !== undefined) writer.local.hue = hue;
    if (renameIfTaken !== undefined) writer.local.renameIfTaken = renameIfTaken;
    writer.local.staying = true;
    this.#replica.wake();
    return writer;
  }

  changes(options: { local?: boolean; signal?: AbortSignal } = {}): AsyncIterableIterator<Change> {
    return iterateEvents<Change>({
      listen: (push) =>
        this.on("change", (change) => (options.local || !change.local) && push(change)),
      ended: this.#ended.signal,
      signal: options.signal,
      queuedBytes: this.#limits.queuedBytes,
    });
  }

  record(options: { signal?: AbortSignal } = {}): ReadableStream<string> {
    this.#checkOpen();
    return record(this.session, options);
  }

  flush({ signal }: { signal?: AbortSignal } = {}): Promise<void> {
    return abortable(this.#replica.flush(), signal);
  }

  async save({ signal }: { signal?: AbortSignal } = {}): Promise<void> {
    const { unsaved } = this.#replica;
    for (;;) {
      await this.flush({ signal });
      const { count } = unsaved;
      if (!await abortable(this.#subscription.save(), signal)) continue;
      if (unsaved.count === count) unsaved.clear();
      return;
    }
  }

  close(options: CloseOptions = {}): Promise<void> {
    if (options.flush === false) {
      this.#replica.text.outbox.drain();
      this.#end();
    }
    return this.#closing ??= this.#deliverAndEnd(options.signal);
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }

  get #writer(): LocalWriter {
    if (this.#own) return this.#own;
    throw new InfinoteError("read-only", `${quoted(this.path)} was opened without the option user`);
  }

  #addWriter(name: string, hue?: number): LocalWriter {
    const writer = new LocalWriter(this.#host, new LocalUser(name, hue));
    this.#writers.set(name, writer);
    return writer;
  }

  #checkOpen(): void {
    if (this.#closing || this.#ended.signal.aborted) throw this.#closedError();
  }

  #closedError(): Error {
    const cause: Error | undefined = this.#ended.signal.reason ?? undefined;
    const reason = cause ? `: ${cause.message}` : "";
    return new InfinoteError(
      "closed",
      `${quoted(this.path)} is closed${reason}`,
      cause && { cause },
    );
  }

  async #nextStatus(): Promise<void> {
    const { promise, resolve } = Promise.withResolvers();
    const stop = this.on("status", resolve);
    if (this.status !== "closed") await promise;
    stop();
    if (this.status === "closed") throw this.#ended.signal.reason ?? this.#closedError();
  }

  #emitChange({ edit: { type, offset, length, runs }, actor }: ReplicaEvents["edit"]): void {
    const local = typeof actor !== "number";
    const source = local ? actor.user ?? actor : this.session.users.get(actor);
    const user = source && { id: source.id, name: source.name, hue: source.hue };
    this.emit("change", { type, offset, length, text: runsText(runs), user, local });
  }

  #emitStatus(): void {
    if (!this.hasListeners("status")) return;
    const { status } = this;
    const error = status === "closed"
      ? this.#ended.signal.reason
      : status === "offline" && (this.#replica.obstacle ?? this.#lastError);
    this.emit("status", error ? { status, error } : { status });
  }

  async #deliverAndEnd(signal?: AbortSignal): Promise<void> {
    const { outbox } = this.#replica.text;
    const wasOpen = this.status !== "closed";
    if (wasOpen && (!outbox.isEmpty || (outbox.lastSerial > 0 && this.status === "online"))) {
      await whileProgressing(this.#replica.flush(), () => this.unconfirmed, signal).catch(
        (error) => {
          // With nothing unconfirmed, only the server's word that it could not store them matters.
          if (!outbox.isEmpty || error instanceof RemoteError) this.#end(toError(error));
        },
      );
    }
    this.#end();
    await this.#subscription.close();
    if (wasOpen && this.#ended.signal.reason) throw this.#ended.signal.reason;
  }

  #end(cause?: Error): void {
    if (this.#ended.signal.aborted) return;
    const edits = this.#replica.text.outbox.drain()
      .map(({ type, offset, runs }) => ({ type, offset, text: runsText(runs) }));
    const error = cause && edits.length > 0
      ? new UndeliveredError(quoted(this.path), this.text, edits, cause)
      : cause;
    this.#ended.abort(error ?? null);
    this.#replica.close(error ?? this.#closedError());
    this.#subscription.close();
    this.#emitStatus();
  }
}

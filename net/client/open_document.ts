import { abortable } from "../../core/abortable.ts";
import type { ListenOptions } from "../../core/emitter.ts";
import { hasCode, InfinoteError } from "../../core/errors.ts";
import type { Limits } from "../../core/limits.ts";
import { isClaimName } from "../../core/replica/claim_name.ts";
import { LocalUser } from "../../core/replica/local_user.ts";
import { Replica, type ReplicaEvents } from "../../core/replica/replica.ts";
import type { Conflict, Upstream } from "../../core/replica/upstream.ts";
import type { User } from "../../core/session/base/user_table.ts";
import type { Edit } from "../../core/text/edit.ts";
import type { LineColumn } from "../../core/text/readable_text.ts";
import { runsText } from "../../core/text/runs.ts";
import type { Segment } from "../../core/text/segment.ts";
import { SYSTEM_CLOCK } from "../../core/timers.ts";
import { quoted } from "../../core/xml/errors.ts";
import { RemoteError } from "../../core/xml/remote_error.ts";
import { keepSaved } from "./autosave.ts";
import { checkOptions } from "../errors.ts";
import type { Change, CloseOptions, Document, DocumentEvents, WriterOptions } from "./document.ts";
import type { OpenDraft } from "./drafts/open_draft.ts";
import {
  type Anchor,
  type AnchorOptions,
  MovingAnchor,
  MovingRange,
  type TextRange,
} from "./moving_places.ts";
import { NoteBase } from "./note_base.ts";
import type { Subscription } from "./subscription.ts";
import { UndeliveredError } from "./undelivered.ts";
import { LocalWriter, type SetTextOptions, type Writer, type WriterHost } from "./writer.ts";

const MAX_UNHEARD = 16;

/** A replica on a subscription, with the face that users see. */
export class OpenDocument extends NoteBase<Upstream, DocumentEvents> implements Document {
  readonly path: string;
  readonly #replica: Replica;
  readonly #host: WriterHost;
  readonly #writers = new Map<string, LocalWriter>();
  #unfollowEdits: (() => void) | undefined;
  #own: LocalWriter | undefined;
  /** Conflicts that wait for the first listener. */
  readonly #unheard: Conflict[];
  readonly #draft: OpenDraft | undefined;

  constructor(
    path: string,
    subscription: Subscription<Upstream>,
    limits: Limits,
    draft?: OpenDraft,
  ) {
    super(quoted(path), subscription, limits);
    this.path = path;
    const replica = this.#replica = draft?.replica ?? new Replica(subscription.held, SYSTEM_CLOCK);
    this.#draft = draft;
    this.#unheard = [...draft?.persister.conflicts ?? []];
    draft?.persister.follow(replica);
    const { documentBytes } = limits;
    this.#host = { replica, documentBytes, checkOpen: () => this.checkOpen() };
    this.ended.addEventListener(
      "abort",
      () => replica.close(this.ended.reason ?? this.closedError()),
    );

    replica.text.onErasedToo = (runs) => runs.forEach(({ text }) => this.emit("erasedToo", text));
    keepSaved(replica, () => subscription.save(), this.ended);
    replica.on("authors", (range) => this.emit("authors", range));
    replica.on("users", () => this.emit("users", undefined));
    replica.on("progress", () => this.ended.aborted || this.emitStatus());
    replica.on("stuck", (error) => this.end(error));
    replica.on("conflict", (conflict) => this.#tell(conflict));
    replica.on("forsaking", (cause) => {
      // A program that does not listen must not take the edits for delivered.
      if (!this.hasListeners("conflict")) this.end(cause);
      else replica.flushes.rejectAll(this.#undelivered(replica.text.pending.edits(), cause));
    });
    for (const local of replica.text.writers) {
      this.#writers.set(local.name, new LocalWriter(this.#host, local));
    }
    // After `joinOwn` has asked, so that a refusal of the name is that one's.
    if (draft?.replica) queueMicrotask(() => replica.resume(subscription.held));
    let progress = "";
    subscription.follow({
      lost: (error) => {
        this.lastError = error;
        replica.wake("progress");
      },
      get current(): Upstream {
        return replica.upstream;
      },
      resume: (upstream) => replica.resume(upstream),
      gotAhead: () => {
        const { firstSerial } = replica.text.pending;
        const [last, next] = [
          progress,
          progress = `${firstSerial} ${replica.text.pending.oldestSize}`,
        ];
        return next !== last || (firstSerial === Infinity && !replica.upstream.isCatchingUp);
      },
      fail: (error) => {
        // infinoted rewrites a file in place. If it was killed at that, ours may be the only copy.
        const isUnreadable = error instanceof RemoteError && !error.domain.startsWith("INF_");
        if (isUnreadable && !this.upstream.durable) {
          this.#tell({ reason: "restored", text: this.text });
        }
        this.end(error);
      },
    });
  }

  /** Joins the document's own user. Only a refusal rejects: a lost link is made up for later. */
  async joinOwn(name: string, { hue, renameIfTaken = false }: WriterOptions): Promise<void> {
    const { session } = this.subscription.held;
    const writer = this.#own = this.#writers.get(name) ?? this.#addWriter(name, hue);
    if (hue !== undefined) writer.local.hue = hue;
    writer.local.staying = true;
    writer.local.renameIfTaken = renameIfTaken;
    const join = (): Promise<void> =>
      writer.local.join(session).catch((error) => {
        if (session.status !== "running") return void (writer.local.obstacle = undefined);
        if (!renameIfTaken || !hasCode(error, "name-in-use")) throw error;
        writer.local.startAfresh(session);
        return join();
      });
    await join();
    if (this.#draft) this.#replica.wake();
    await this.untilJoined(() => writer.user !== undefined);
  }

  get upstream(): Upstream {
    return this.#replica.upstream;
  }

  get revision(): number | undefined {
    return this.upstream.revision;
  }

  get unconfirmed(): number {
    return this.#replica.text.pending.size;
  }

  get text(): string {
    return this.#replica.text.versions.current();
  }

  get length(): number {
    return this.#replica.text.buffer.length;
  }

  get lineCount(): number {
    return this.#replica.text.buffer.lineCount;
  }

  get users(): readonly User[] {
    const { pending, writers } = this.#replica.text;
    const own = new Map([...writers].map((writer) => [writer.user, writer.snapshot()]));
    const place = (offset: number): number => Math.min(pending.mapOffset(offset), this.length);
    return [...this.upstream.session.users].filter(({ name }) => !isClaimName(name)).map((user) => {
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

  toLineColumn(offset: number): LineColumn {
    return this.#replica.text.buffer.toLineColumn(offset);
  }

  fromLineColumn(position: LineColumn): number {
    return this.#replica.text.buffer.fromLineColumn(position);
  }

  anchor(offset: number, options: AnchorOptions = {}): Anchor {
    checkOptions(options);
    return new MovingAnchor(this.#replica.text, offset, options.side);
  }

  insert(offset: number, text: string): void {
    this.#writer.insert(offset, text);
  }

  erase(offset: number, length: number): void {
    this.#writer.erase(offset, length);
  }

  replace(offset: number, length: number, text: string): void {
    this.#writer.replace(offset, length, text);
  }

  setText(text: string, options?: SetTextOptions): void {
    this.#writer.setText(text, options);
  }

  range(offset: number, length: number): TextRange {
    // A reader may hold one too: only replacing it needs a user.
    return new MovingRange(this.#replica.text, this, offset, length);
  }

  writable(offset: number): WritableStream<string> {
    return this.#writer.writable(offset);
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
    this.checkOpen();
    const writer = this.#writers.get(name) ?? this.#addWriter(name, hue);
    if (hue !== undefined) writer.local.hue = hue;
    if (renameIfTaken !== undefined) writer.local.renameIfTaken = renameIfTaken;
    writer.local.staying = true;
    this.#replica.wake();
    return writer;
  }

  override on<Type extends keyof DocumentEvents>(
    type: Type,
    listener: (event: DocumentEvents[Type]) => void,
    options?: ListenOptions,
  ): () => void {
    if (type === "change") {
      // Not before: an edit that nobody hears of makes no event.
      this.#unfollowEdits ??= this.#replica.on(
        "edit",
        (event) => this.hasListeners("change") && this.#emitChange(event),
      );
    }
    if (type === "conflict" && this.#unheard.length > 0) {
      queueMicrotask(() => {
        for (const conflict of this.#unheard.splice(0)) this.#tell(conflict);
        this.#draft?.persister.keep(this.#unheard);
      });
    }
    return super.on(type, listener, options);
  }

  changes(options: { local?: boolean; signal?: AbortSignal } = {}): AsyncIterableIterator<Change> {
    return this.iterate(
      (push) => this.on("change", (change) => (options.local || !change.local) && push(change)),
      options.signal,
    );
  }

  record(options: { signal?: AbortSignal } = {}): ReadableStream<string> {
    this.checkOpen();
    return this.upstream.record(options);
  }

  flush({ signal }: { signal?: AbortSignal } = {}): Promise<void> {
    return abortable(this.#replica.flush(), signal);
  }

  async save({ signal }: { signal?: AbortSignal } = {}): Promise<void> {
    for (;;) {
      await this.flush({ signal });
      const saved = this.upstream.saving();
      if (await abortable(this.subscription.save(), signal)) return saved();
    }
  }

  override close(options?: CloseOptions): Promise<void> {
    const closing = super.close(options);
    return this.#draft ? closing.finally(() => this.#draft!.settled()) : closing;
  }

  protected override get draftError(): Error | undefined {
    return this.#draft?.persister.error;
  }

  protected get online(): boolean {
    return this.#replica.online;
  }

  protected get obstacle(): Error | undefined {
    return this.#replica.obstacle;
  }

  protected get needsFlush(): boolean {
    const { pending } = this.#replica.text;
    return !pending.isEmpty || (pending.lastSerial > 0 && this.online);
  }

  protected abandon(cause: Error | undefined): UndeliveredError | undefined {
    this.#draft?.end(cause);
    const edits = this.#replica.text.pending.drain();
    if (cause && edits.length > 0) return this.#undelivered(edits, cause);
  }

  #undelivered(edits: readonly Edit[], cause: Error): UndeliveredError {
    const plain = edits.map(({ type, offset, runs }) => ({ type, offset, text: runsText(runs) }));
    return new UndeliveredError(this.title, this.text, plain, cause);
  }

  #tell(conflict: Conflict): void {
    if (this.hasListeners("conflict")) this.emit("conflict", conflict);
    else if (this.#unheard.length < MAX_UNHEARD) {
      this.#unheard.push(conflict);
      this.#draft?.persister.keep(this.#unheard);
    }
  }

  get #writer(): LocalWriter {
    if (this.#own) return this.#own;
    throw new InfinoteError("read-only", `${this.title} was opened without the option user`);
  }

  #addWriter(name: string, hue?: number): LocalWriter {
    const writer = new LocalWriter(this.#host, new LocalUser(name, hue));
    this.#writers.set(name, writer);
    return writer;
  }

  #emitChange({ edit: { type, offset, length, runs }, actor }: ReplicaEvents["edit"]): void {
    const local = typeof actor !== "number";
    const source = local ? actor.user ?? actor : this.upstream.session.users.get(actor);
    const user = source && { id: source.id, name: source.name, hue: source.hue };
    this.emit("change", { type, offset, length, text: runsText(runs), user, local });
  }
}

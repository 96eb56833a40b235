import { keepReceipt, type Receipt, type Receipts } from "../../../core/directory/receipts.ts";
import { toError } from "../../../core/errors.ts";
import type { Session } from "../../../core/session/text/session.ts";
import type { SendScheduler } from "../connections/send_queue.ts";
import type { Mutex } from "../mutex.ts";
import type { NoteContent, NoteStore } from "../storage/storage.ts";

// So that backups and other readers of the folder are never far behind.
const AUTOSAVE_MS = 60_000;

/** What is kept of a session. */
export function contentOf({ users, buffer }: Session): NoteContent {
  return { users: [...users], buffer };
}

/** Keeps the store of a text note up with its session. */
export class NotePersister {
  readonly receipts: Receipts;
  /** That of the envelope in hand. It is kept if the envelope changes the text. */
  receipt: Receipt | undefined;
  readonly #session: Session;
  readonly #store: NoteStore;
  readonly #lock: Mutex;
  readonly #scheduler: SendScheduler;
  readonly #report: (error: Error) => void;
  #autosave: ReturnType<typeof setTimeout> | undefined;
  #saving: Promise<void> | undefined;
  #troubled = false;
  #closed = false;

  /** `lock` is held by whatever changes the session. */
  constructor(
    session: Session,
    { store, content }: { store: NoteStore; content: NoteContent },
    lock: Mutex,
    { scheduler, report }: { scheduler: SendScheduler; report: (error: Error) => void },
  ) {
    this.receipts = new Map(content.receipts);
    this.#session = session;
    this.#store = store;
    this.#lock = lock;
    this.#scheduler = scheduler;
    this.#report = report;
    session.on("execute", ({ edits }) => {
      for (const edit of edits) store.addEdit(edit);
      if (!this.receipt || edits.length === 0) return;
      keepReceipt(this.receipts, this.receipt);
      store.addReceipt(this.receipt);
      this.receipt = undefined;
    });
    session.users.on("join", (user) => store.addUser(user));
    session.users.on("change", ({ user, previous }) => {
      if (previous.hue !== undefined) store.addUser(user);
    });
  }

  /** Whether the document lacks anything. */
  get unsaved(): boolean {
    this.commit();
    return this.#store.unsaved;
  }

  /** An envelope is done: its edits go into the journal together, before anyone hears of them. */
  endEnvelope(): void {
    this.receipt = undefined;
    if (this.#closed) return;
    this.#store.endEntry();
    this.#scheduler.commitFirst(this);
  }

  /** Writes what whole envelopes have left for the journal. */
  commit(): void {
    if (this.#closed) return;
    const store = this.#store;
    store.commit();
    if (store.failure) this.#trouble(store.failure);
    if (!store.unsaved || this.#saving) return;
    const save = (): void => void this.save().catch(() => {});
    if (store.overgrown && !this.#troubled) queueMicrotask(save);
    else this.#autosave ??= setTimeout(save, AUTOSAVE_MS);
  }

  /** Resolves when all whole envelopes so far are on disk; `undefined` if they already are. */
  stored(): Promise<void> | undefined {
    this.commit();
    return this.#store.hasGap ? this.save() : this.#store.sync()?.catch(() => this.save());
  }

  /** Where an envelope was too large for the journal, resolves once a save has been tried. */
  written(): Promise<void> | undefined {
    if (!this.#store.hasGap || this.#troubled || this.#closed) return undefined;
    return this.save().catch(() => {});
  }

  /** Writes the document, with the session held still. */
  save(): Promise<void> {
    // One that waits or runs will do: nothing gets past it to change the session.
    return this.#saving ??= this.#lock.run(() =>
      this.#saveNow().finally(() => {
        this.#saving = undefined;
        this.commit();
      })
    );
  }

  /** Lets go of the store, without saving. To be called with the lock held. */
  close(): Promise<void> {
    this.commit();
    this.#closed = true;
    clearTimeout(this.#autosave);
    return this.#store.close();
  }

  async #saveNow(): Promise<void> {
    clearTimeout(this.#autosave);
    this.#autosave = undefined;
    if (this.#closed) {
      if (this.#store.failure) throw this.#store.failure;
      return;
    }
    try {
      this.#store.commit();
      const content = { ...contentOf(this.#session), receipts: this.receipts };
      if (this.#store.unsaved) await this.#store.save(content);
      this.#troubled = false;
    } catch (error) {
      this.#trouble(toError(error));
      throw error;
    }
  }

  #trouble(error: Error): void {
    if (!this.#troubled) this.#report(error);
    this.#troubled = true;
  }
}

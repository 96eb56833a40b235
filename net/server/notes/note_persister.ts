import { toError } from "../../../core/errors.ts";
import type { LogHost } from "../../../core/log/log_host.ts";
import type { Mutex } from "../mutex.ts";
import type { NoteStore } from "../storage/storage.ts";

// So that backups and other readers of the folder are never far behind.
const AUTOSAVE_MS = 60_000;

/** Writes a text note's document from time to time. Its log keeps itself stored. */
export class NotePersister {
  readonly #host: LogHost;
  readonly #store: NoteStore;
  readonly #lock: Mutex;
  readonly #report: (error: Error) => void;
  #autosave: ReturnType<typeof setTimeout> | undefined;
  #saving: Promise<void> | undefined;
  /** What has failed and been reported, and has not worked since. */
  readonly #troubles = new Set<"log" | "document">();
  #closed = false;

  /** `lock` is held by whatever changes the note. */
  constructor(host: LogHost, store: NoteStore, lock: Mutex, report: (error: Error) => void) {
    this.#host = host;
    this.#store = store;
    this.#lock = lock;
    this.#report = report;
    host.log.on("failed", (error) => this.#trouble("log", error));
    host.log.on("stored", () => {
      this.#troubles.delete("log");
      this.#schedule();
    });
    this.#schedule();
  }

  /** Whether the document lacks anything. */
  get unsaved(): boolean {
    return this.#host.log.failure !== undefined || this.#store.compaction !== "none";
  }

  /** Writes the document, with the note held still. */
  save(): Promise<void> {
    // One that waits or runs will do: nothing gets past it to change the note.
    return this.#saving ??= this.#lock.run(() =>
      this.#saveNow().finally(() => {
        this.#saving = undefined;
        this.#schedule();
      })
    );
  }

  /** Ends the note and lets go of its store, without saving. To be called with the lock held. */
  async close(): Promise<void> {
    this.#closed = true;
    clearTimeout(this.#autosave);
    await this.#host.close();
    await this.#store.close();
  }

  #schedule(): void {
    const { compaction } = this.#store;
    if (this.#closed || this.#saving || compaction === "none") return;
    const save = (): void => void this.save().catch(() => {});
    if (compaction === "now" && this.#troubles.size === 0) queueMicrotask(save);
    else this.#autosave ??= setTimeout(save, AUTOSAVE_MS);
  }

  async #saveNow(): Promise<void> {
    clearTimeout(this.#autosave);
    this.#autosave = undefined;
    const { log, text } = this.#host;
    await log.settled();
    if (log.failure) throw log.failure;
    if (this.#closed || this.#store.compaction === "none") return;
    const { identity, receipts } = log;
    try {
      await this.#store.compact({
        identity,
        ...log.head,
        receipts,
        users: [...text.users],
        buffer: text.buffer,
      });
      this.#troubles.delete("document");
    } catch (error) {
      this.#trouble("document", toError(error));
      throw error;
    }
  }

  #trouble(kind: "log" | "document", error: Error): void {
    if (!this.#troubles.has(kind)) this.#report(error);
    this.#troubles.add(kind);
  }
}

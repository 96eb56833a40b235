import { abortable } from "../../../core/abortable.ts";
import { spellingKey } from "../../../core/directory/node.ts";
import { BatchCounter } from "../../../core/directory/receipts.ts";
import { hasCode, InfinoteError } from "../../../core/errors.ts";
import type { Replica } from "../../../core/replica/replica.ts";
import type { Conflict, Upstream } from "../../../core/replica/upstream.ts";
import { SYSTEM_CLOCK, within } from "../../../core/timers.ts";
import { parseServerUrl } from "../../transport/server_url.ts";
import type { Connector } from "../link/connector.ts";
import { type SubscribeOptions, Subscription, type Target } from "../subscription.ts";
import { DraftPersister, STORE_TIMEOUT_MS } from "./draft_persister.ts";
import { type DraftLock, lockDraft } from "./draft_lock.ts";
import type { DraftStore } from "./draft_store.ts";
import { lastBatchOf, objectionTo, revive } from "./revived_replica.ts";
import { type DraftContent, StoredDraft } from "./stored_draft.ts";

/** A server, and the folder or store that has its drafts. */
export interface DraftPlace {
  readonly url: string;
  readonly store: string | DraftStore;
}

/** The failures to open that may last, and so would hide a draft's text for good. */
const REFUSALS = [
  "not-found",
  "not-a-folder",
  "not-a-document",
  "name-in-use",
  "permission-denied",
];

/** The draft of one document, from before it is subscribed until it has closed. */
export class OpenDraft {
  /** What goes on from the draft's edits, if it has any that can go into the note. */
  replica: Replica | undefined;
  persister: DraftPersister;
  /** Until the caller of `open` has the document, nothing drops the draft. */
  isHandedOver = false;
  readonly #stored: StoredDraft;
  readonly #lock: DraftLock | undefined;
  /** The text of the draft's edits, or else of its last conflict. */
  readonly #text: string | undefined;
  #receipts: BatchCounter;
  #released: Promise<void> | undefined;

  /** Locks and reads a draft. If another has it, the document gets one that cannot be written. */
  static async take(
    { url, store: drafts }: DraftPlace,
    path: string,
    user: string | undefined,
    signal?: AbortSignal,
  ): Promise<OpenDraft> {
    const key = JSON.stringify([serverOf(url), spellingKey(path), user ?? null]);
    const folder = typeof drafts === "string"
      ? (await import("./draft_folder.ts")).draftFolder(drafts)
      : undefined;
    const store = folder ?? drafts as DraftStore;
    const stored = new StoredDraft(store, key, path, folder?.fileOf(key));
    const locking = lockDraft(store, key).catch((cause) => {
      throw stored.error("draft-store-failed", "cannot be locked", cause);
    });
    try {
      const lock = await abortable(locking, signal);
      if (lock) return new OpenDraft(stored, lock, await abortable(stored.read(), signal));
    } catch (error) {
      locking.then((lock) => lock?.releaseAfter(), () => {});
      throw error;
    }
    const error = stored.error("draft-in-use", "is held by another process or tab");
    const barred = { get: () => undefined, set: () => Promise.reject(error), delete() {} };
    return new OpenDraft(new StoredDraft(barred, key, path));
  }

  private constructor(stored: StoredDraft, lock?: DraftLock, content?: DraftContent) {
    this.#stored = stored;
    this.#lock = lock;
    const { receipts, conflicts = [], edits } = content ?? {};
    this.#receipts = new BatchCounter(receipts?.id, receipts?.count);
    this.persister = new DraftPersister(stored, this.#receipts, conflicts, SYSTEM_CLOCK);
    this.replica = edits && stored.parse(() => revive(edits, SYSTEM_CLOCK));
    this.#text = this.replica?.text.buffer.toString() ?? conflicts.at(-1)?.text;
  }

  /** Subscribes from where the draft was. Edits that cannot go on from there become a conflict. */
  async subscribe(
    connector: Connector,
    target: Target<Upstream>,
    options: SubscribeOptions,
  ): Promise<Subscription<Upstream>> {
    const { replica } = this;
    if (replica) {
      try {
        // Whether the note is there tells, also without a log, whether it was removed.
        const asItIs = { ...options, creation: undefined };
        const subscription = await Subscription.open(connector, this.#guard(target), asItIs);
        const reason = objectionTo(replica, subscription.held);
        if (!reason) return subscription;
        await subscription.close();
        this.#setAside(reason);
      } catch (error) {
        if (hasCode(error, "draft-in-use")) this.#setAside("stale");
        else if (hasCode(error, "not-found") && options.creation) this.#setAside("replaced");
        else throw error;
      }
    }
    return await Subscription.open(connector, this.#guard(target), options);
  }

  /** The document has ended, for `cause` if it failed. Its edits are read at once. */
  end(cause: Error | undefined): void {
    const written = this.persister.end(cause !== undefined || !this.isHandedOver, cause);
    this.#released ??= this.#lock?.releaseAfter(written) ?? written;
  }

  /** Opening has failed with `error`. The draft stays, and a refusal is given its text. */
  async giveUp(error: unknown): Promise<void> {
    this.#released ??= this.#lock?.releaseAfter();
    if (error instanceof InfinoteError && REFUSALS.includes(error.code) && this.#text) {
      error.draftText = this.#text;
    }
    await this.settled();
  }

  /** Resolves when the draft is as it will stay and is unlocked, unless the store hangs. */
  async settled(): Promise<void> {
    if (this.#released) {
      await within(this.#released, STORE_TIMEOUT_MS, () => Error()).catch(() => {});
    }
  }

  #setAside(reason: Conflict["reason"]): void {
    const conflicts = [...this.persister.conflicts, { reason, text: this.#text! }];
    this.replica = undefined;
    this.#receipts = new BatchCounter();
    this.persister = new DraftPersister(this.#stored, this.#receipts, conflicts, SYSTEM_CLOCK);
  }

  #guard(target: Target<Upstream>): Target<Upstream> {
    const { replica, persister } = this;
    return {
      ...target,
      receipts: this.#receipts,
      prepare: async (link, receipts, previous) => {
        const from = previous ?? replica?.upstream;
        const candidate = await target.prepare(link, receipts, from);
        return {
          ...candidate,
          terms: {
            ...candidate.terms,
            ...link.durable && !link.keepsLog && { receipt: receipts.id },
          },
          gate: persister.gate(candidate.session),
          accept: (answer, isReplaced) => {
            const upstream = candidate.accept(answer, isReplaced);
            const last = lastBatchOf(upstream) ?? Number(answer.attributes.receipt ?? 0);
            if (last > receipts.count && from) {
              throw this.#stored.error("draft-in-use", "is behind a copy that has written since");
            }
            receipts.count = Math.max(receipts.count, last);
            return upstream;
          },
        };
      },
    };
  }
}

/** Without a query, which may be secret and may change. */
function serverOf(text: string): string {
  const { url: { protocol, pathname }, host } = parseServerUrl(text);
  const path = protocol === "infinote:" ? "" : pathname.replace(/\/$/, "");
  return `${protocol}//${host.toLowerCase()}${path}`;
}

import { directoryError } from "../../../core/directory/errors.ts";
import { CHAT_GROUP, CHAT_TYPE, FOLDER_TYPE, TEXT_TYPE } from "../../../core/directory/node.ts";
import { toError } from "../../../core/errors.ts";
import type { Limits } from "../../../core/limits.ts";
import { LONGEST_TIMER_MS } from "../../../core/timers.ts";
import type { NoteState, NoteStore, Storage } from "../storage/storage.ts";
import { pathOf, type TreeNode } from "../tree.ts";
import { HostedNote } from "./hosted_note.ts";

const RETRY_MS = 5_000;
const SAVES_AT_ONCE = 8;

/** What open notes need. */
export interface NoteCacheOptions {
  storage: Storage;
  limits: Limits;
  idleMs: number;
  report: (error: Error) => void;
}

/** The group of a note's session. */
export function groupOf(node: TreeNode): string {
  return `InfSession_${node.id}`;
}

/** The notes that are in memory. Calls that use the storage must not overlap. */
export class NoteCache {
  /** The server's own chat. */
  readonly chat: HostedNote;
  readonly #options: NoteCacheOptions;
  readonly #open = new Map<TreeNode, HostedNote>();
  readonly #idleTimers = new Map<HostedNote, ReturnType<typeof setTimeout>>();
  readonly #unloading = new Set<Promise<void>>();

  constructor(root: TreeNode, options: NoteCacheOptions) {
    this.#options = options;
    this.chat = this.draft({ ...root, type: CHAT_TYPE }, CHAT_GROUP);
  }

  /** The note of a node, if it is in memory. */
  get(node: TreeNode): HostedNote | undefined {
    return this.#open.get(node);
  }

  /** The note of a node, read from the storage if need be. Retain it before the next turn. */
  async load(node: TreeNode): Promise<HostedNote> {
    const known = this.#open.get(node);
    if (known) return known;
    if (node.type !== TEXT_TYPE && node.type !== CHAT_TYPE) {
      const message = `${pathOf(node)} is of the type ${node.type}, which this server cannot open`;
      throw directoryError("unsupported-note-type", message);
    }
    const stored = node.type === TEXT_TYPE
      ? await this.#options.storage.open(node.path)
      : undefined;
    return this.#register(this.draft(node, groupOf(node)), stored);
  }

  /** A note that is not in the storage, and that nobody can find. */
  draft(node: TreeNode, group: string): HostedNote {
    const note: HostedNote = new HostedNote(
      node,
      group,
      this.#options.limits,
      () => this.#unloadLater(note),
    );
    return note;
  }

  /** Makes a draft the note of its node, whose file holds the same content. */
  async adopt(note: HostedNote): Promise<void> {
    const { type, path } = note.node;
    const stored = type === TEXT_TYPE ? await this.#options.storage.open(path) : undefined;
    this.#register(note, stored);
  }

  /** Closes the notes at and below a node that is about to be removed, unpublished ones too. */
  async discard(top: TreeNode): Promise<void> {
    const isBelow = (node?: TreeNode): boolean => node === top || !!node && isBelow(node.parent);
    const nodes = top.type === FOLDER_TYPE ? [...this.#open.keys()].filter(isBelow) : [top];
    for (const node of nodes) {
      const note = this.#open.get(node);
      if (note) await this.#drop(note);
    }
  }

  /** Saves and closes every note. Rejects, when all have been tried, if one could not be saved. */
  async close(): Promise<void> {
    let failure: Error | undefined;
    const notes = [...this.#open.values(), this.chat];
    await Promise.all(Array.from({ length: SAVES_AT_ONCE }, async () => {
      for (let note; (note = notes.pop());) {
        await note.persister?.save().catch((error) => failure ??= toError(error));
        await this.#drop(note);
      }
    }));
    await Promise.all(this.#unloading);
    if (failure) throw failure;
  }

  #register(note: HostedNote, stored?: { state: NoteState; store: NoteStore }): HostedNote {
    if (stored) note.load(stored.state, stored.store, this.#options.report);
    this.#open.set(note.node, note);
    this.#unloadLater(note);
    return note;
  }

  #drop(note: HostedNote): Promise<void> {
    this.#open.delete(note.node);
    clearTimeout(this.#idleTimers.get(note));
    this.#idleTimers.delete(note);
    return note.close();
  }

  #unloadLater(note: HostedNote, ms: number = this.#options.idleMs): void {
    if (this.#open.get(note.node) !== note || ms > LONGEST_TIMER_MS) return;
    clearTimeout(this.#idleTimers.get(note));
    const unload = (): void => {
      const done = this.#unload(note).finally(() => this.#unloading.delete(done));
      this.#unloading.add(done);
    };
    this.#idleTimers.set(note, setTimeout(unload, ms));
  }

  async #unload(note: HostedNote): Promise<void> {
    if (!note.idle) return;
    // The persister reports a failure. Then memory may hold the only copy, so the note stays.
    await note.persister?.save().catch(() => {});
    if (!note.idle || this.#open.get(note.node) !== note) return;
    if (note.persister?.unsaved) this.#unloadLater(note, Math.max(this.#options.idleMs, RETRY_MS));
    else await this.#drop(note);
  }
}

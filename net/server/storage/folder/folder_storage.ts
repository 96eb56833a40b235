import { mkdir, readdir, readFile, rm } from "node:fs/promises";
import { basename, join, resolve } from "node:path";
import { CHAT_TYPE, FOLDER_TYPE, nameProblem, TEXT_TYPE } from "../../../../core/directory/node.ts";
import type { Sheet } from "../../../../core/directory/rights.ts";
import { Buffer } from "../../../../core/text/buffer.ts";
import { type FileLock, lockFile } from "../../../runtime/file_lock.ts";
import { Mutex } from "../../mutex.ts";
import { attempt, blame, StorageError, storageFailure } from "../errors.ts";
import { sweepRegularly } from "../retention.ts";
import type {
  NodePath,
  NoteContent,
  NoteState,
  NoteStore,
  Storage,
  StoredChild,
} from "../storage.ts";
import { parseAclFile } from "./acl_file.ts";
import { removeFile, removeIfPresent, replaceFile, statIfPresent, syncFolderOf } from "./files.ts";
import {
  aclFileNameOf,
  draftOf,
  fileNameProblem,
  fileOf,
  isDraft,
  isLog,
  journalOf,
  LOCK_FILE,
  logPathsOf,
  noteInFile,
  ROOT_ACL_FILE,
} from "./layout.ts";
import { LoggedNote, needsUpkeep } from "./logged_note.ts";
import { CHAT_FILE } from "./note_file.ts";
import { createNote, discardLog, type FolderOptions, loadNote } from "./note_loading.ts";

async function readSheet(file: string): Promise<Sheet | undefined> {
  // Not `readIfPresent`: a link to rules that are gone must not count as no rules.
  if (!await statIfPresent(file)) return undefined;
  const bytes = await readFile(file);
  return blame(file, () => parseAclFile(bytes));
}

/** Keeps notes in a folder, in infinoted's layout. */
export class FolderStorage implements Storage {
  readonly durable = true;
  rootSheet: Sheet | undefined;
  readonly #root: string;
  readonly #lock: FileLock;
  readonly #options: FolderOptions;
  /** By the path of the document. */
  readonly #open = new Map<string, LoggedNote>();
  /** Keeps a sweep from a note that is being made, opened or removed. */
  readonly #turns = new Mutex();
  #stopSweeping: (() => void) | undefined;
  #sweeping: Promise<void> | undefined;
  #closed = false;

  private constructor(root: string, lock: FileLock, options: FolderOptions) {
    this.#root = root;
    this.#lock = lock;
    this.#options = options;
  }

  /** Takes the folder, making it if need be, and finishes what a crash left undone. */
  static open(root: string, options: FolderOptions): Promise<FolderStorage> {
    return attempt(`use the folder ${root}`, async () => {
      if ((await statIfPresent(root))?.isFile()) throw new Error("It is a file, not a folder");
      await mkdir(root, { recursive: true });
      const lock = await lockFile(join(root, LOCK_FILE));
      if (!lock) {
        throw new StorageError("root-in-use", `Another server is using the folder ${root}`);
      }
      try {
        const storage = new FolderStorage(resolve(root), lock, options);
        storage.rootSheet = await readSheet(join(root, ROOT_ACL_FILE));
        await storage.#sweep(storage.#root, { isFirst: true });
        storage.#stopSweeping = sweepRegularly(() => storage.sweep());
        return storage;
      } catch (error) {
        lock.release();
        throw error;
      }
    });
  }

  nameProblem(path: NodePath, type: string): string | undefined {
    return fileNameProblem(this.#root, path, type);
  }

  list(path: NodePath): Promise<StoredChild[]> {
    const folder = join(this.#root, ...path);
    return attempt(`list ${folder}`, async () => {
      const files = await readdir(folder, { withFileTypes: true });
      const fileNames = new Set<string | undefined>(files.map(({ name }) => name));
      const entries: StoredChild[] = [];
      for (const file of files) {
        const { name } = file;
        const node = file.isDirectory()
          ? { name, type: FOLDER_TYPE }
          : file.isFile() && noteInFile(name);
        if (!node || nameProblem(node.name)) continue;
        const rules = aclFileNameOf(node.name);
        const sheet = fileNames.has(rules) ? await readSheet(join(folder, rules!)) : undefined;
        entries.push({ ...node, sheet });
      }
      return entries;
    });
  }

  create(path: NodePath, type: string, content?: NoteContent): Promise<StoredChild> {
    const file = this.#fileOf(path, type);
    return this.#inTurn(`create ${file}`, async () => {
      if (await statIfPresent(file)) throw new Error("Something is already there");
      const rules = this.#aclFileOf(path);
      const sheet = rules === undefined ? undefined : await readSheet(rules);
      if (type === FOLDER_TYPE) {
        await mkdir(file);
        await syncFolderOf(file);
      } else if (type === TEXT_TYPE) {
        await createNote(file, content ?? { users: [], buffer: new Buffer() }, this.#options);
      } else await replaceFile(file, [CHAT_FILE], { draft: draftOf(file) });
      return { name: path.at(-1)!, type, sheet };
    });
  }

  remove(path: NodePath, type: string): Promise<void> {
    const file = this.#fileOf(path, type);
    return this.#inTurn(`remove ${file}`, async () => {
      if (await statIfPresent(file)) await rm(file, { recursive: true });
      if (type === TEXT_TYPE) {
        await Promise.all([journalOf(file), ...logPathsOf(file)].map(removeFile));
      }
      const rules = this.#aclFileOf(path);
      // A folder and a note of one name, which only a person can make, share their rules.
      const namesakes = [FOLDER_TYPE, TEXT_TYPE, CHAT_TYPE].map((it) => this.#fileOf(path, it));
      const shared = async (): Promise<boolean> =>
        (await Promise.all(namesakes.map(statIfPresent))).some(Boolean);
      if (rules !== undefined && !await shared()) await removeIfPresent(rules);
      await syncFolderOf(file);
    });
  }

  open(note: NodePath): Promise<{ state: NoteState; store: NoteStore }> {
    const file = this.#fileOf(note, TEXT_TYPE);
    return this.#inTurn(`read ${file}`, () => this.#load(file));
  }

  /** Trims the logs that are due, also of notes that nobody opens. Failures are reported. */
  sweep(): Promise<void> {
    return this.#sweeping ??= this.#tolerate(
      this.#root,
      this.#sweep(this.#root, { isFirst: false }),
    )
      .finally(() => this.#sweeping = undefined);
  }

  async close(): Promise<void> {
    this.#closed = true;
    this.#stopSweeping?.();
    if (this.#sweeping) await this.#sweeping;
    this.#lock.release();
  }

  #inTurn<T>(doing: string, work: () => Promise<T>): Promise<T> {
    return this.#turns.run(() => attempt(doing, work));
  }

  async #load(file: string): Promise<{ state: NoteState; store: LoggedNote }> {
    const loaded = await loadNote(file, this.#options);
    const store: LoggedNote = new LoggedNote(loaded, this.#options, () => {
      if (this.#open.get(file) === store) this.#open.delete(file);
    });
    this.#open.set(file, store);
    return { state: loaded.state, store };
  }

  #fileOf(path: NodePath, type: string): string {
    return fileOf(this.#root, path, type);
  }

  #aclFileOf(path: NodePath): string | undefined {
    const name = aclFileNameOf(path.at(-1)!);
    return name && join(this.#root, ...path.slice(0, -1), name);
  }

  async #tolerate(path: string, work: Promise<unknown>): Promise<void> {
    try {
      await work;
    } catch (cause) {
      // Notes and folders may be removed during a sweep.
      const isGone = await statIfPresent(path).then((info) => !info, () => false);
      if (!isGone) this.#options.report(storageFailure(`look after ${path}`, cause));
    }
  }

  /** Completes the documents and trims the logs below `folder`. */
  async #sweep(folder: string, { isFirst }: { isFirst: boolean }): Promise<void> {
    const children = await readdir(folder, { withFileTypes: true });
    const names = new Set(children.filter((it) => it.isFile()).map(({ name }) => name));
    const strayLogs = new Set([...names].filter(isLog));
    const visit = (path: string, work: () => Promise<void>): Promise<void> =>
      this.#tolerate(path, this.#turns.run(async () => void (this.#closed || await work())));
    for (const name of isFirst ? [...names].filter(isDraft) : []) {
      await visit(folder, () => removeIfPresent(join(folder, name)));
    }
    for (const child of children) {
      if (this.#closed) return;
      const path = join(folder, child.name);
      if (child.isDirectory()) await this.#tolerate(path, this.#sweep(path, { isFirst }));
      else if (noteInFile(child.name)?.type === TEXT_TYPE) {
        const [log] = logPathsOf(path).filter((it) => strayLogs.delete(basename(it)));
        const hasJournal = isFirst && names.has(basename(journalOf(path)));
        if (!child.isFile() || (!log && !hasJournal)) continue;
        await visit(path, () => this.#lookAfter(path, hasJournal ? undefined : log));
      }
    }
    // Only at the start: later, a document may be missing because it is just being replaced.
    for (const name of isFirst ? strayLogs : []) {
      await visit(folder, () => discardLog(join(folder, name), this.#options.report));
    }
  }

  /** Leaves the note unread if the end of its `log` says that all is well. */
  async #lookAfter(file: string, log: string | undefined): Promise<void> {
    const open = this.#open.get(file);
    if (open) return await open.trim();
    if (log !== undefined && !await needsUpkeep(log, this.#options.history)) return;
    const { state, store } = await this.#load(file);
    try {
      await store.compact(state);
    } finally {
      await store.close();
    }
  }
}

import { basename, join, resolve } from "node:path";
import { CHAT_TYPE, FOLDER_TYPE, nameProblem, TEXT_TYPE } from "../../../../core/directory/node.ts";
import type { Sheet } from "../../../../core/directory/rights.ts";
import type { Limits } from "../../../../core/limits.ts";
import { Buffer } from "../../../../core/text/buffer.ts";
import { damagedFile, StorageError, storageFailure } from "../errors.ts";
import type { FolderEntry, NodePath, NoteContent, NoteStore, Storage } from "../storage.ts";
import { parseAclFile } from "./acl_file.ts";
import { removeIfPresent, replaceFile, statIfPresent, syncFolderOf } from "./files.ts";
import { JournaledNote } from "./journaled_note.ts";
import {
  aclFileNameOf,
  draftOf,
  fileNameProblem,
  fileOf,
  isDraft,
  isJournal,
  journalOf,
  LOCK_FILE,
  noteInFile,
  ROOT_ACL_FILE,
} from "./layout.ts";
import { CHAT_FILE, writeNoteFile } from "./note_file.ts";

async function attempt<T>(doing: string, work: () => Promise<T>): Promise<T> {
  try {
    return await work();
  } catch (cause) {
    throw storageFailure(doing, cause);
  }
}

async function readSheet(file: string): Promise<Sheet | undefined> {
  // Not `readIfPresent`: a link to rules that are gone must not count as no rules.
  if (!await statIfPresent(file)) return undefined;
  const bytes = await Deno.readFile(file);
  try {
    return parseAclFile(bytes);
  } catch (cause) {
    throw damagedFile(file, cause);
  }
}

/** Keeps notes in a folder, in infinoted's layout. */
export class FolderStorage implements Storage {
  readonly durable = true;
  rootSheet: Sheet | undefined;
  readonly #root: string;
  readonly #lock: Deno.FsFile;
  readonly #limits: Limits;

  private constructor(root: string, lock: Deno.FsFile, limits: Limits) {
    this.#root = root;
    this.#lock = lock;
    this.#limits = limits;
  }

  /** Takes the folder, making it if need be, and finishes what a crash left undone. */
  static open(
    root: string,
    limits: Limits,
    report: (error: Error) => void,
  ): Promise<FolderStorage> {
    return attempt(`use the folder ${root}`, async () => {
      if ((await statIfPresent(root))?.isFile) throw new Error("It is a file, not a folder");
      await Deno.mkdir(root, { recursive: true });
      // The operating system ends the lock with the process, so there is never a stale one.
      const lock = await Deno.open(join(root, LOCK_FILE), { write: true, create: true });
      try {
        if (!await lock.tryLock(true)) {
          throw new StorageError("root-in-use", `Another server is using the folder ${root}`);
        }
        const storage = new FolderStorage(resolve(root), lock, limits);
        storage.rootSheet = await readSheet(join(root, ROOT_ACL_FILE));
        await storage.#recover(storage.#root, report);
        return storage;
      } catch (error) {
        lock.close();
        throw error;
      }
    });
  }

  nameProblem(path: NodePath, type: string): string | undefined {
    return fileNameProblem(this.#root, path, type);
  }

  list(path: NodePath): Promise<FolderEntry[]> {
    const folder = join(this.#root, ...path);
    return attempt(`list ${folder}`, async () => {
      const files = await Array.fromAsync(Deno.readDir(folder));
      const fileNames = new Set<string | undefined>(files.map(({ name }) => name));
      const entries: FolderEntry[] = [];
      for (const { name, isDirectory, isFile } of files) {
        const node = isDirectory ? { name, type: FOLDER_TYPE } : isFile && noteInFile(name);
        if (!node || nameProblem(node.name)) continue;
        const rules = aclFileNameOf(node.name);
        const sheet = fileNames.has(rules) ? await readSheet(join(folder, rules!)) : undefined;
        entries.push({ ...node, sheet });
      }
      return entries;
    });
  }

  create(path: NodePath, type: string, content?: NoteContent): Promise<FolderEntry> {
    const file = this.#fileOf(path, type);
    return attempt(`create ${file}`, async () => {
      if (await statIfPresent(file)) throw new Error("Something is already there");
      const rules = this.#aclFileOf(path);
      const sheet = rules === undefined ? undefined : await readSheet(rules);
      if (type === FOLDER_TYPE) {
        await Deno.mkdir(file);
        await syncFolderOf(file);
      } else {
        const pieces = type === TEXT_TYPE
          ? writeNoteFile(content ?? { users: [], buffer: new Buffer() })
          : [CHAT_FILE];
        await removeIfPresent(journalOf(file));
        await replaceFile(file, pieces, { draft: draftOf(file) });
      }
      return { name: path.at(-1)!, type, sheet };
    });
  }

  remove(path: NodePath, type: string): Promise<void> {
    const file = this.#fileOf(path, type);
    return attempt(`remove ${file}`, async () => {
      if (await statIfPresent(file)) await Deno.remove(file, { recursive: true });
      if (type === TEXT_TYPE) await removeIfPresent(journalOf(file));
      const rules = this.#aclFileOf(path);
      // A folder and a note of one name, which only a person can make, share their rules.
      const namesakes = [FOLDER_TYPE, TEXT_TYPE, CHAT_TYPE].map((it) => this.#fileOf(path, it));
      const shared = async (): Promise<boolean> =>
        (await Promise.all(namesakes.map(statIfPresent))).some(Boolean);
      if (rules !== undefined && !await shared()) await removeIfPresent(rules);
      await syncFolderOf(file);
    });
  }

  open(note: NodePath): Promise<{ content: NoteContent; store: NoteStore }> {
    return this.#openFile(this.#fileOf(note, TEXT_TYPE));
  }

  close(): void {
    this.#lock.close();
  }

  #openFile(file: string): Promise<{ content: NoteContent; store: NoteStore }> {
    return attempt(`read ${file}`, () => JournaledNote.open(file, this.#limits));
  }

  #fileOf(path: NodePath, type: string): string {
    return fileOf(this.#root, path, type);
  }

  #aclFileOf(path: NodePath): string | undefined {
    const name = aclFileNameOf(path.at(-1)!);
    return name && join(this.#root, ...path.slice(0, -1), name);
  }

  /** Folds every journal into its document, so that also notes nobody opens become complete. */
  async #recover(folder: string, report: (error: Error) => void): Promise<void> {
    const tolerate = (work: Promise<unknown>): Promise<unknown> =>
      work.catch((cause) => report(storageFailure(`recover the notes in ${folder}`, cause)));
    const files = await Array.fromAsync(Deno.readDir(folder));
    const ours = files.filter(({ isFile }) => isFile).map(({ name }) => name);
    for (const name of ours.filter(isDraft)) await tolerate(Deno.remove(join(folder, name)));
    const journals = new Set(ours.filter(isJournal));
    for (const { name, isDirectory, isFile } of files) {
      const file = join(folder, name);
      if (isDirectory) await tolerate(this.#recover(file, report));
      else if (isFile && journals.size > 0 && journals.has(basename(journalOf(file)))) {
        await tolerate(this.#fold(file));
      }
    }
  }

  async #fold(file: string): Promise<void> {
    const { content, store } = await this.#openFile(file);
    try {
      if (store.unsaved) await store.save(content);
    } finally {
      await store.close();
    }
  }
}

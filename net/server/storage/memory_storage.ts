import { Buffer } from "../../../core/text/buffer.ts";
import { fileNameProblem } from "./folder/layout.ts";
import type { FolderEntry, NodePath, NoteContent, NoteStore, Storage } from "./storage.ts";

interface Item {
  content?: NoteContent;
  readonly children: Map<string, Item>;
}

/** Keeps notes for as long as the server runs. */
export class MemoryStorage implements Storage {
  readonly durable = false;
  readonly rootSheet = undefined;
  readonly #root: Item = { children: new Map() };

  // The same rules as on disk, so that what was tried here works there.
  nameProblem(path: NodePath, type: string): string | undefined {
    return fileNameProblem("/", path, type);
  }

  // The server lists a folder once, before it has put anything there.
  list(): Promise<FolderEntry[]> {
    return Promise.resolve([]);
  }

  create(path: NodePath, type: string, content?: NoteContent): Promise<FolderEntry> {
    const name = path.at(-1)!;
    this.#find(path.slice(0, -1)).children.set(name, { content, children: new Map() });
    return Promise.resolve({ name, type });
  }

  remove(path: NodePath): Promise<void> {
    this.#find(path.slice(0, -1)).children.delete(path.at(-1)!);
    return Promise.resolve();
  }

  open(note: NodePath): Promise<{ content: NoteContent; store: NoteStore }> {
    const item = this.#find(note);
    const store = {
      hasGap: false,
      failure: undefined,
      unsaved: false,
      overgrown: false,
      addEdit: () => {},
      // The buffer is shared with the open note, so only users can be missing here.
      addUser: () => void (store.unsaved = true),
      addReceipt: () => {},
      endEntry: () => {},
      commit: () => {},
      sync: () => undefined,
      save: (content: NoteContent) => {
        item.content = content;
        store.unsaved = false;
        return Promise.resolve();
      },
      close: () => Promise.resolve(),
    };
    item.content ??= { users: [], buffer: new Buffer() };
    return Promise.resolve({ content: item.content, store });
  }

  close(): void {}

  #find(path: NodePath): Item {
    return path.reduce((item, name) => item.children.get(name)!, this.#root);
  }
}

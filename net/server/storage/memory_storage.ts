import { TEXT_TYPE } from "../../../core/directory/node.ts";
import { Buffer } from "../../../core/text/buffer.ts";
import { fileNameProblem } from "./folder/layout.ts";
import { MemoryNote } from "./memory_note.ts";
import { newPosition } from "./positions.ts";
import { type HistoryOptions, sweepRegularly } from "./retention.ts";
import type {
  NodePath,
  NoteContent,
  NoteState,
  NoteStore,
  Storage,
  StoredChild,
} from "./storage.ts";

interface Item {
  readonly note?: MemoryNote;
  readonly children: Map<string, Item>;
}

function trimBelow({ note, children }: Item): void {
  note?.trim();
  children.forEach(trimBelow);
}

/** Keeps notes for as long as the server runs. */
export class MemoryStorage implements Storage {
  readonly durable = false;
  readonly rootSheet = undefined;
  readonly #root: Item = { children: new Map() };
  readonly #history: HistoryOptions;
  readonly #stopSweeping = sweepRegularly(() => trimBelow(this.#root));

  constructor(history: HistoryOptions) {
    this.#history = history;
  }

  // The same rules as on disk, so that what was tried here works there.
  nameProblem(path: NodePath, type: string): string | undefined {
    return fileNameProblem("/", path, type);
  }

  // The server lists a folder once, before it has put anything there.
  list(): Promise<StoredChild[]> {
    return Promise.resolve([]);
  }

  create(path: NodePath, type: string, content?: NoteContent): Promise<StoredChild> {
    const name = path.at(-1)!;
    const note = type === TEXT_TYPE
      ? new MemoryNote(
        { ...content ?? { users: [], buffer: new Buffer() }, ...newPosition() },
        this.#history,
      )
      : undefined;
    this.#find(path.slice(0, -1)).children.set(name, { note, children: new Map() });
    return Promise.resolve({ name, type });
  }

  remove(path: NodePath): Promise<void> {
    this.#find(path.slice(0, -1)).children.delete(path.at(-1)!);
    return Promise.resolve();
  }

  open(note: NodePath): Promise<{ state: NoteState; store: NoteStore }> {
    const store = this.#find(note).note!;
    return Promise.resolve({ state: store.load(), store });
  }

  close(): Promise<void> {
    this.#stopSweeping();
    return Promise.resolve();
  }

  #find(path: NodePath): Item {
    return path.reduce((item, name) => item.children.get(name)!, this.#root);
  }
}

// Drives a note's store as the server does.
import assert from "node:assert/strict";
import { TEXT_TYPE } from "../../core/directory/node.ts";
import { keepReceipt } from "../../core/directory/receipts.ts";
import { DEFAULT_LIMITS } from "../../core/limits.ts";
import { applyEdit } from "../../core/text/edit.ts";
import { runsLength, runsOf } from "../../core/text/runs.ts";
import { FolderStorage } from "../../net/server/storage/folder/folder_storage.ts";

export const ANN = { id: 1, name: "ann", hue: 0.5 };
export const BOB = { id: 2, name: "bob", hue: 0.25 };
export const DAY_MS = 86_400_000;

let loads = 0;

/** The storage in a `serverFolder`, which reports to its `errors`. */
export async function folderStorage(folder, { days = 30 } = {}) {
  const report = (error) => folder.errors.push(error);
  const options = { limits: DEFAULT_LIMITS, history: { days }, report };
  const storage = await FolderStorage.open(folder.root, options);
  return Object.assign(storage, { [Symbol.asyncDispose]: () => storage.close() });
}

/** Makes the note `name`, and opens it. */
export async function newNote(storage, name = "a", content?) {
  await storage.create([name], TEXT_TYPE, content);
  return await openNote(storage, name);
}

/** An open note, whose edits wait for `commit`, and whose entries wait for `flush`. */
export async function openNote(storage, name = "a") {
  const { state, store } = await storage.open([name]);
  const { buffer, identity } = state;
  const users = new Map(state.users.map((user) => [user.id, user]));
  const receipts = new Map(state.receipts);
  const mark = `m${++loads}`;
  let head = { revision: state.revision, mark: state.mark };
  let edits = [];
  let waiting = { users: [], entries: [] };
  function edit(type, offset, runs, user) {
    edits.push({ type, offset, length: runsLength(runs), runs, user });
    applyEdit(buffer, edits.at(-1), user);
    return note;
  }
  const note = {
    store,
    buffer,
    identity,
    head: () => head,
    state: () => ({ identity, ...head, users: [...users.values()], buffer, receipts }),
    /** The text with its authors' names. */
    authored: () =>
      buffer.segments().map(({ author, text }) => `${users.get(author)?.name ?? author}:${text}`)
        .join("|"),
    /** All that has to outlive a restart. */
    summary: () => ({
      identity,
      ...head,
      text: note.authored(),
      users: [...users.values()],
      receipts: [...receipts],
    }),
    join(...joined) {
      for (const user of joined) users.set(user.id, user);
      waiting.users.push(...joined);
      return note;
    },
    insert: (offset, text, user = 0) =>
      edit("insert", offset, typeof text === "string" ? runsOf(text, user) : text, user),
    erase(offset, length, user = 0) {
      const runs = buffer.segments(offset, length).map(({ text, author, length }) => ({
        text,
        author,
        length,
      }));
      return edit("erase", offset, runs, user);
    },
    commit(more = {}) {
      head = { revision: head.revision + 1, mark };
      const entry = { ...head, time: Date.now(), edits, ...more };
      if (entry.receipt) keepReceipt(receipts, entry.receipt);
      edits = [];
      waiting.entries.push(entry);
      return entry;
    },
    async flush() {
      await store.append(waiting);
      waiting = { users: [], entries: [] };
    },
    /** Commits and flushes. */
    async push(more?) {
      const entry = note.commit(more);
      await note.flush();
      return entry;
    },
    compact: () => store.compact(note.state()),
    close: () => store.close(),
    [Symbol.asyncDispose]: () => store.close(),
  };
  return note;
}

/** Makes a few edits of any kind as one of the note's users. */
export function editAtRandom(note, random) {
  const user = random.pick([0, ...note.state().users.map(({ id }) => id)]);
  for (let count = random.below(4); count > 0; count--) {
    const offset = random.below(note.buffer.length + 1);
    const length = Math.min(1 + random.below(6), note.buffer.length - offset);
    if (length > 0 && random.chance(0.3)) note.erase(offset, length, user);
    else {note.insert(
        offset,
        random.pick(["a", "word ", "\n", "😀é", '"\\', "<&>", "\0\r", "\u2028\ufeff"]),
        user,
      );}
  }
}

/** Asserts that the note `name` opens as `summary` says. */
export async function assertOpensAs(storage, summary, name = "a") {
  await using note = await openNote(storage, name);
  assert.deepEqual(note.summary(), summary);
}

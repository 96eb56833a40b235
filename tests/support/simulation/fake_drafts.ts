import { BatchCounter } from "../../../core/directory/receipts.ts";
import { DraftPersister } from "../../../net/client/drafts/draft_persister.ts";
import { revive } from "../../../net/client/drafts/revived_replica.ts";
import { StoredDraft } from "../../../net/client/drafts/stored_draft.ts";
import { breathe } from "./world.ts";

/** One client's drafts, in a store whose writes wait until `finish` is called. */
export class FakeDrafts {
  persister;
  #values = new Map();
  #waiting = [];
  #stored = this.#open();
  /** The characters that were typed or erased since the last write that has ended began. */
  #unsaved = [];

  constructor(clock) {
    // A store that times out would rightly let a batch pass.
    this.clock = { now: clock.now, date: clock.date, after: () => () => {} };
    this.replicaClock = clock;
  }

  /** The server as a session sees it through the persister's gate. */
  gated(server, session, receipts) {
    this.persister ??= new DraftPersister(this.#stored, receipts, [], this.clock);
    const gate = this.persister.gate(session);
    return { ...server, send: (messages) => gate(messages, () => server.send(messages)) };
  }

  touch(characters) {
    this.#unsaved.push(...characters);
  }

  async finish(count) {
    for (await breathe(); count-- > 0 && this.#waiting.length > 0; await breathe()) {
      this.#waiting.shift()();
    }
  }

  /** Ends the process's writes, and gives the characters that the draft may not know of. */
  kill() {
    this.#waiting = [];
    this.#stored = this.#open();
    return this.#unsaved.splice(0);
  }

  async reopen() {
    const { receipts: { id, count }, edits } = await this.#stored.read();
    const receipts = new BatchCounter(id, count);
    this.persister = new DraftPersister(this.#stored, receipts, [], this.clock);
    return { receipts, replica: edits && revive(edits, this.replicaClock) };
  }

  #open() {
    const [values, waiting] = [this.#values, this.#waiting];
    const later = (change) => new Promise((resolve) => waiting.push(() => resolve(change())));
    const store = {
      get: (key) => values.get(key),
      set: (key, value) => later(() => values.set(key, value)),
      delete: (key) => later(() => values.delete(key)),
    };
    const stored = new StoredDraft(store, "draft", "/note");
    const write = stored.write.bind(stored);
    stored.write = async (content) => {
      const { length } = this.#unsaved;
      await write(content);
      this.#unsaved.splice(0, length);
    };
    return stored;
  }
}

// A server, its disk and the links to it, all of which move only when they are told to.
import { keepReceipt } from "../../../core/directory/receipts.ts";
import { DEFAULT_LIMITS } from "../../../core/limits.ts";
import { LogHost } from "../../../core/log/log_host.ts";
import { Buffer } from "../../../core/text/buffer.ts";
import { applyEdit } from "../../../core/text/edit.ts";
import { RemoteError } from "../../../core/xml/remote_error.ts";

/** Lets the promises that are ready run. */
export async function breathe() {
  for (let turn = 0; turn < 10; turn++) await undefined;
}

export class FakeClock {
  #time = 0;
  #timers = new Set();
  now = () => this.#time;
  date = () => this.#time;

  after(ms, action) {
    const timer = { due: this.#time + ms, action };
    this.#timers.add(timer);
    return () => this.#timers.delete(timer);
  }

  pass(ms) {
    this.#time += ms;
    for (const timer of [...this.#timers]) {
      if (timer.due <= this.#time && this.#timers.delete(timer)) timer.action();
    }
  }
}

/** A store whose appends wait until `finish` is called. */
export class FakeDisk {
  log = [];
  users = new Map();
  /** The revision before which `entries` has forgotten all. */
  start = 0;
  #writing;

  get isBusy() {
    return this.#writing !== undefined;
  }

  append(addition) {
    return (this.#writing = { addition, ...Promise.withResolvers() }).promise;
  }

  entries({ revision, mark }) {
    if (revision < this.start) return Promise.resolve("forgotten");
    const known = revision === 0 ? "start" : this.log[revision - 1]?.mark;
    return Promise.resolve(known === mark ? this.log.slice(revision) : "unknown");
  }

  finish(succeeds = true) {
    const writing = this.#writing;
    this.#writing = undefined;
    if (!writing) return;
    if (!succeeds) return writing.reject(new RemoteError("INFINOTE_STORAGE_ERROR", 0, "Disk full"));
    for (const user of writing.addition.users) this.users.set(user.id, user);
    this.log.push(...writing.addition.entries);
    writing.resolve();
  }

  /** The note as a server finds it when it starts. */
  read() {
    const [buffer, receipts] = [new Buffer(), new Map()];
    for (const { edits, receipt } of this.log) {
      for (const edit of edits) applyEdit(buffer, edit, edit.user);
      if (receipt) keepReceipt(receipts, receipt);
    }
    const { revision = 0, mark = "start" } = this.log.at(-1) ?? {};
    return { identity: "note", revision, mark, buffer, receipts, users: [...this.users.values()] };
  }
}

/** Envelopes on their way between a client's session and the server, in order each way. */
export class FakeLink {
  static #count = 0;
  #id = ++FakeLink.#count;
  up = [];
  down = [];
  /** Whether the client's end, and the server's, still take it for alive. */
  isOpenHere = true;
  isOpenThere = true;
  /** The server as the client's session knows it, and the client as the server does. */
  server = {
    sequenceId: this.#id,
    send: (messages) => void (this.isOpenHere && this.up.push(messages)),
  };
  client = { sequenceId: this.#id, send: (messages) => void this.down.push(messages) };
}

export class World {
  clock = new FakeClock();
  disk = new FakeDisk();
  links = new Set();
  #starts = 0;

  constructor(limits = {}) {
    this.limits = { ...DEFAULT_LIMITS, ...limits };
    this.start();
  }

  start() {
    const { clock, limits } = this;
    // A server that was killed must not reach the disk any more.
    const store = {
      append: (addition) => host === this.host ? this.disk.append(addition) : new Promise(() => {}),
      entries: (since) => this.disk.entries(since),
    };
    const host = this.host = new LogHost(this.disk.read(), {
      store,
      clock,
      limits,
      mark: `run-${++this.#starts}`,
      mayJoin: () => true,
      onLeft() {},
      publicError: (error) => error,
    });
  }

  /** Kills the server, whose last write may or may not have reached the disk, and starts it again. */
  restart(lastWriteCounts) {
    const { host } = this;
    for (const link of this.links) {
      link.isOpenThere = false;
      link.client.send = () => {};
    }
    this.links.clear();
    this.disk.finish(lastWriteCounts);
    this.start();
    host.close();
  }

  /** Runs what the server does for one envelope. */
  transact(work) {
    this.host.begin();
    try {
      return work(this.host);
    } finally {
      this.host.end();
    }
  }
}

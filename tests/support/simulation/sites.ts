import { BatchCounter } from "../../../core/directory/receipts.ts";
import { LogSession } from "../../../core/log/log_session.ts";
import { LocalUser } from "../../../core/replica/local_user.ts";
import { LogUpstream } from "../../../core/replica/log_upstream.ts";
import { Replica } from "../../../core/replica/replica.ts";
import { Session } from "../../../core/session/text/session.ts";
import { runsOf, runsText } from "../../../core/text/runs.ts";
import { LocalWriter } from "../../../net/client/writer.ts";
import { breathe, FakeLink } from "./world.ts";

/** What both kinds of writer do with their links. */
class Site {
  /** Links that the client has given up, and on which the server may still hear from it. */
  deadLinks = [];
  link;
  session;

  constructor(world, name, intentions) {
    Object.assign(this, { world, name, intentions });
  }

  get isBusy() {
    return [this.link, ...this.deadLinks].some((link) => link?.up.length > 0) ||
      this.link?.down.length > 0;
  }

  /** The server hears one envelope. */
  up(link = this.link) {
    const messages = link?.up.shift();
    if (!messages || !link.isOpenThere) return;
    this.world.transact((host) => this.endOf(host).receive(link.client, messages));
  }

  down() {
    const messages = this.link?.down.shift();
    if (messages) this.session.receive(this.link.server, messages);
  }

  /** The client gives its link up. The server does not notice until `bury`. */
  cut() {
    if (!this.link) return;
    this.link.isOpenHere = false;
    this.deadLinks.push(this.link);
    this.link = undefined;
    this.session.drop(new Error("The link is gone"));
  }

  bury() {
    for (const link of this.deadLinks.splice(0)) {
      if (!link.isOpenThere) continue;
      this.world.links.delete(link);
      this.world.transact((host) => this.endOf(host).unsubscribe(link.client));
    }
  }

  newLink() {
    this.world.links.add(this.link = new FakeLink());
    return this.link;
  }

  /** Each character with the name of its author. */
  authors() {
    const { users } = this.session;
    return this.buffer.segments().flatMap(({ author, length }) =>
      Array(length).fill(users.get(author)?.name)
    );
  }
}

/** One of our own clients. */
export class OurSite extends Site {
  conflicts = [];
  #receipts = new BatchCounter(this.name);
  #stacks = { undo: [], redo: [] };
  #shown = [];
  #word;
  /** Set if it keeps drafts. */
  drafts;

  endOf = (host) => host;

  get buffer() {
    return this.replica.text.buffer;
  }

  get isSettled() {
    return this.replica?.online && this.replica.text.pending.isEmpty;
  }

  async connect() {
    if (this.link) return;
    const { world, replica } = this;
    const from = replica &&
      { position: replica.upstream.position, buffer: replica.upstream.session.buffer };
    const session = this.session = new LogSession(world.limits, this.#receipts, from);
    const link = this.newLink();
    const server = this.drafts?.gated(link.server, session, this.#receipts) ?? link.server;
    session.synchronizeFrom(server).then(() => {
      if (session.status === "running") this.goOn(new LogUpstream(session, this.#receipts, true));
    }, () => {});
    await world.host.subscribe(link.client, this.name, from?.position);
  }

  goOn(upstream) {
    if (this.replica) this.replica.resume(upstream);
    else this.#adopt(new Replica(upstream, this.world.clock));
  }

  /** Kills the process, and starts another on its draft. Only what that has yet to get may be lost. */
  async kill() {
    if (!this.drafts) return;
    this.intentions.excuse(this.drafts.kill());
    this.replica.close(new Error("It was killed"));
    this.cut();
    const { receipts, replica } = await this.drafts.reopen();
    [this.#receipts, this.replica] = [receipts, undefined];
    [this.#stacks, this.#word] = [{ undo: [], redo: [] }, undefined];
    if (replica) return this.#adopt(replica);
    // Without a text to go on from, nothing can be typed until the note is open.
    await this.connect();
    while (!this.replica) this.down(), await breathe();
  }

  #adopt(replica) {
    const { intentions } = this;
    this.replica = replica;
    this.drafts?.persister.follow(replica);
    const host = { replica, documentBytes: Infinity, checkOpen() {} };
    const [local = new LocalUser(this.name)] = replica.text.writers;
    local.staying = true;
    this.writer = new LocalWriter(host, local);
    this.#shown = [...replica.text.buffer.toString()];
    replica.on("stuck", (error) => intentions.faults.push({ kind: "stuck", what: error.message }));
    replica.on("conflict", (conflict) => this.conflicts.push(conflict));
    replica.on("edit", ({ edit: { type, offset, length, runs } }) => {
      if (type === "insert") return void this.#shown.splice(offset, 0, ...runsText(runs));
      if (this.#shown.splice(offset, length).join("") === runsText(runs)) return;
      intentions.faults.push({ kind: "mistold", what: runsText(runs) });
    });
    replica.wake();
  }

  /** The text as an editor that has followed each change shows it. */
  get view() {
    return [...this.#shown];
  }

  insert(place, count) {
    const { view } = this;
    const offset = place % (view.length + 1);
    const { characters, word } = this.intentions.type(this.name, view, offset, count);
    this.#word = count === 1 ? word : undefined;
    this.writer.group(() => this.writer.insert(offset, characters.join("")));
    this.#remember({ type: "insert", characters });
  }

  /** Types on behind the last key. */
  key(place) {
    const { view } = this;
    const offset = view.indexOf(this.#word?.characters.at(-1)) + 1;
    if (offset === 0) return this.insert(place, 1);
    const { characters } = this.intentions.type(this.name, view, offset, 1, this.#word);
    this.writer.group(() => this.writer.insert(offset, characters[0]), { merge: true });
    this.#stacks.undo.at(-1).characters.push(...characters);
    this.drafts?.touch(characters);
  }

  erase(place, count) {
    const { view } = this;
    const offset = place % view.length;
    const characters = view.slice(offset, offset + count);
    if (characters.length === 0) return;
    const step = { type: "erase", characters };
    this.intentions.see(view);
    this.intentions.erase(step, characters);
    this.writer.group(() => this.writer.erase(offset, characters.length));
    this.#word = undefined;
    this.#remember(step);
  }

  revert(direction) {
    const step = this.#stacks[direction].pop();
    if (!step) return;
    const before = this.view;
    this.writer[direction]();
    this.drafts?.touch(step.characters);
    const gone = before.filter((it) => !this.#shown.includes(it));
    const come = this.#shown.filter((it) => !before.includes(it));
    const erases = (step.type === "insert") === (direction === "undo");
    for (const what of [...gone, ...come]) {
      if (!step.characters.includes(what)) {
        this.intentions.faults.push({ kind: "undoForeign", what });
      }
    }
    if (erases) this.intentions.erase(step, step.characters);
    else this.intentions.withdraw(step, step.characters);
    this.#stacks[direction === "undo" ? "redo" : "undo"].push(step);
    this.#word = undefined;
  }

  #remember(step) {
    this.drafts?.touch(step.characters);
    this.#stacks.undo.push(step);
    this.#stacks.redo = [];
  }
}

/** A peer that speaks adOPTed. Like Gobby, it loses what is unconfirmed when its link ends. */
export class AdoptedSite extends Site {
  #user;
  #isWaiting = false;
  /** The characters that it has touched, and the server may not have stored. */
  #unsafe = [];

  endOf = (host) => host.text.session;

  get buffer() {
    return this.session.buffer;
  }

  get view() {
    return [...this.buffer.toString()];
  }

  get isSettled() {
    return this.#user?.local && !this.#isWaiting;
  }

  connect() {
    if (this.link) return;
    this.bury();
    const session = this.session = new Session({ limits: this.world.limits });
    const link = this.newLink();
    this.#isWaiting = false;
    session.synchronizeFrom(link.server).then(() => session.join({ name: this.name, hue: 0 }))
      .then((user) => this.#user = user, () => {});
    this.world.transact((host) => host.text.session.synchronizeTo(link.client).catch(() => {}));
  }

  /** The real server holds its answers back until the disk has had its chance. */
  down() {
    const { head, stored } = this.world.host.log;
    if (this.link?.isOpenThere && head.revision === stored.revision) super.down();
  }

  cut() {
    this.intentions.excuse(this.#unsafe.splice(0));
    super.cut();
  }

  insert(place, count) {
    if (!this.isSettled) return;
    const { view } = this;
    const offset = place % (view.length + 1);
    const { characters } = this.intentions.type(this.name, view, offset, Math.max(count, 2));
    const runs = runsOf(characters.join(""), this.#user.id);
    this.#submit({ type: "insert", offset, length: characters.length, runs }, characters);
  }

  key(place) {
    this.insert(place, 2);
  }

  erase(place, count) {
    const { view } = this;
    if (!this.isSettled || view.length === 0) return;
    const offset = place % view.length;
    const characters = view.slice(offset, offset + count);
    this.intentions.erase({}, characters);
    this.#submit({ type: "erase", offset, length: characters.length }, characters);
  }

  /** What adOPTed's undo means is its own affair: only agreement is judged after one. */
  revert(type) {
    if (!this.isSettled || !this.mayUndo) return;
    this.hasUndone = true;
    this.#submit({ type }, []);
  }

  #submit(operation, characters) {
    const { session } = this;
    this.#isWaiting = true;
    this.#unsafe = [...characters];
    const done = () => session === this.session && (this.#isWaiting = false);
    session.submit([{ user: this.#user, operation }]).then(() => (this.#unsafe = [], done()), done);
  }
}

/** Mends every fault, and delivers until nothing is under way. Tells whether that came to an end. */
export async function settle(world, sites) {
  for (let round = 0; round < 500; round++) {
    for (const site of sites) {
      if (site.link && (!site.link.isOpenThere || site.session.status === "closed")) site.cut();
      site.bury();
      await site.drafts?.finish(Infinity);
      await site.connect();
      while (site.link.up.length > 0) site.up();
      for (let count = site.link.down.length; count > 0; count--) site.down();
    }
    await breathe();
    const isQuiet = !world.disk.isBusy && !world.host.log.failure &&
      sites.every((site) => !site.isBusy && site.isSettled);
    if (isQuiet) return true;
    world.disk.finish();
    if (round % 4 === 3) world.clock.pass(1000);
    await breathe();
  }
  return false;
}

import { abortable } from "../../core/abortable.ts";
import { directoryError } from "../../core/directory/errors.ts";
import { joinPath } from "../../core/directory/path.ts";
import { BatchCounter } from "../../core/directory/receipts.ts";
import { hasCode, InfinoteError, toError } from "../../core/errors.ts";
import { delay, within } from "../../core/timers.ts";
import { requiredString } from "../../core/xml/attributes.ts";
import { element, type XmlAttributes, type XmlElement } from "../../core/xml/element.ts";
import { quoted } from "../../core/xml/errors.ts";
import { backoffDelay } from "./link/backoff.ts";
import type { Connector } from "./link/connector.ts";
import type { Creation } from "./link/creation.ts";
import type { Link, LinkedSession, SendGate } from "./link/link.ts";
import { about, type RemoteNode, type RemoteTree } from "./link/remote_tree.ts";

/** A session that is ready to be synchronised. */
export interface Candidate<Held> {
  readonly session: LinkedSession;
  /** Further attributes of the request to subscribe. */
  readonly terms: XmlAttributes;
  readonly gate?: SendGate;
  /**
   * What the follower gets of it, once the server has given this answer and synchronised it.
   * `isReplaced` if node ids show that the last note at this path was removed.
   */
  accept(answer: XmlElement, isReplaced: boolean): Held;
}

/** A note, or without `names` the server's chat, and how to make a session for it. */
export interface Target<Held> {
  names: readonly string[] | undefined;
  type: "text" | "chat";
  /** The series of batches to go on with. Default: a new one. */
  receipts?: BatchCounter;
  /** `previous` is what the follower goes on from. */
  prepare(link: Link, receipts: BatchCounter, previous: Held | undefined): Promise<Candidate<Held>>;
}

/** Options of the first synchronisation. */
export interface SubscribeOptions {
  /** Makes the note for `user` if it is missing. */
  creation?: Creation;
  user?: string;
  signal?: AbortSignal;
  onProgress?(fraction: number): void;
}

/** Who goes on from one session to the next. */
export interface SessionFollower<Held> {
  /** The session has ended, and another will be tried. */
  lost(error: Error): void;
  /** The latest that it has gone on with. */
  readonly current?: Held;
  /** Takes the next session. */
  resume(next: Held): void;
  /** Whether the last session delivered something, or had nothing to deliver. */
  gotAhead(): boolean;
  /** There will be no other session. */
  fail(error: Error): void;
}

/** Sessions in a row that may end without getting anywhere, on a link that is sound. */
const MAX_STRIKES = 6;
/** Links in a row that the other end may close on our edits. Those go in ever smaller pieces. */
const MAX_CUTS = 20;
const FINAL_CODES = [
  "not-found",
  "not-a-folder",
  "not-a-document",
  "permission-denied",
  "draft-in-use",
];
/** How long closing waits to hear that the server knows. */
const FAREWELL_MS = 2_000;

/**
 * Who has asked for a note, or for a tree's chat. infinoted refuses a second subscription until the
 * first is acknowledged, and after that answers it and never synchronises it.
 */
const claims = new WeakMap<
  RemoteNode | RemoteTree,
  { stopped: AbortSignal; ended: Promise<Error> }
>();

/** The error for opening a note, or without `path` the server's chat, twice. */
export function alreadyOpen(path: string | undefined): Error {
  const subject = path ? quoted(path) : "The server's chat";
  return new InfinoteError("already-open", `${subject} is open in this client already`);
}

/** Keeps one note subscribed: across links, and across sessions that end on an invalid request. */
export class Subscription<Held> {
  readonly #connector: Connector;
  readonly #target: Target<Held>;
  readonly #stopped = new AbortController();
  #current: {
    held: Held;
    session: LinkedSession;
    tree: RemoteTree;
    node?: RemoteNode;
    ended: Promise<Error>;
  } = undefined!;
  #closing: Promise<void> | undefined;
  readonly #receipts: BatchCounter;
  #follower: SessionFollower<Held> | undefined;

  /** Subscribes for the first time. */
  static async open<Held>(
    connector: Connector,
    target: Target<Held>,
    options: SubscribeOptions,
  ): Promise<Subscription<Held>> {
    const subscription = new Subscription(connector, target);
    try {
      await connector.attempt((tree) => subscription.#subscribe(tree, options), options);
    } catch (error) {
      subscription.close();
      throw error;
    }
    return subscription;
  }

  private constructor(connector: Connector, target: Target<Held>) {
    this.#connector = connector;
    this.#target = target;
    this.#receipts = target.receipts ?? new BatchCounter();
  }

  /** Whether a long message of ours may still be on its way. */
  get isUploading(): boolean {
    return this.#current.tree.link.isUploading;
  }

  /** The latest session. */
  get held(): Held {
    return this.#current.held;
  }

  /** From now on, subscribes afresh whenever a session ends. */
  follow(follower: SessionFollower<Held>): void {
    this.#follower = follower;
    this.#keepSubscribed(follower).catch((error) => {
      if (!this.#stopped.signal.aborted) follower.fail(toError(error));
    });
  }

  /** Has the server write the note to disk. Tells whether it did, or the session ended first. */
  async save(): Promise<boolean> {
    const { session, tree, node } = this.#current;
    // infinoted crashes on the id of a note that is gone.
    while (tree.removal) await tree.removal;
    if (session.status !== "running") return false;
    try {
      return await tree.link.request("save-session", { id: node!.id }, ({ name }) => (
        name !== "save-session-in-progress" || undefined
      ));
    } catch (error) {
      if (session.status === "running") throw error;
      return false;
    }
  }

  /** Unsubscribes. Unless the link is failing, our users' names are free once this resolves. */
  close(): Promise<void> {
    return this.#closing ??= this.#leave().catch(() => {});
  }

  async #leave(): Promise<void> {
    this.#stopped.abort();
    if (this.#current?.session.status !== "running") return;
    const { session, tree } = this.#current;
    session.close();
    await within(tree.link.roundTrip(), FAREWELL_MS, () => new Error("The server is silent"));
  }

  async #keepSubscribed(follower: SessionFollower<Held>): Promise<never> {
    const { signal } = this.#stopped;
    const connector = this.#connector;
    for (let [strikes, cuts] = [0, 0];;) {
      let error = await abortable(this.#current.ended, signal);
      if (follower.gotAhead()) strikes = cuts = 0;
      else if (!hasCode(error, "timeout") && ++cuts > MAX_CUTS) throw error;
      for (let struck = !this.#current.tree.link.signal.aborted;; struck = true) {
        signal.throwIfAborted();
        if (connector.signal.aborted) throw connector.signal.reason;
        if (struck && ++strikes > MAX_STRIKES) throw error;
        follower.lost(error);
        if (strikes > 1) await delay(backoffDelay(strikes - 2, connector.backoff), signal);
        try {
          const subscribe = (tree: RemoteTree): Promise<void> => this.#subscribe(tree, { signal });
          await connector.attempt(subscribe, { signal, waitMs: Infinity });
          break;
        } catch (thrown) {
          if (thrown instanceof InfinoteError && FINAL_CODES.includes(thrown.code)) throw thrown;
          error = toError(thrown);
        }
      }
      if (this.#current.session.status === "running") follower.resume(this.#current.held);
    }
  }

  async #subscribe(tree: RemoteTree, options: SubscribeOptions): Promise<void> {
    const { creation, user, signal, onProgress } = options;
    const { names, type, prepare } = this.#target;
    const { link } = tree;
    const node = names && await (creation?.make(tree, names, type, user) ?? tree.find(names));
    const path = names ? joinPath(names) : "chat";
    const removed = (): Error => directoryError("not-found", `${quoted(path)} was removed`);
    // Another note may have taken the path since.
    if (this.#current?.node && !this.#current.tree.has(this.#current.node)) throw removed();
    if (node && node.type !== type) {
      const kind = { folder: "a folder", text: "a text", chat: "a chat", other: "of another type" };
      const text = `${quoted(path)} is ${kind[node.type]}, not ${kind[type]} note`;
      throw directoryError("not-a-document", text);
    }

    // Ids count up in each run of a server. So after a restart, all those below a node's are in use.
    const lastId = this.#current?.node?.id ?? Infinity;
    const isReplaced = !link.keepsLog && !!node && node.id > lastId && await tree.lacks(lastId);
    const { session, terms, gate, accept } = await prepare(
      link,
      this.#receipts,
      this.#follower?.current,
    );
    for (let rival; (rival = claims.get(node ?? tree)); await rival.ended) {
      if (!rival.stopped.aborted) throw alreadyOpen(names && path);
    }
    signal?.throwIfAborted();
    const closed = new AbortController();
    const ended = new Promise<Error>((resolve) =>
      session.on("close", ({ error }) => {
        closed.abort();
        claims.delete(node ?? tree);
        resolve(error ?? new InfinoteError("closed", "The session was closed"));
      })
    );
    claims.set(node ?? tree, { stopped: this.#stopped.signal, ended });
    tree.on("removed", (gone) => gone === node && session.drop(removed()), closed);
    if (onProgress) {
      session.on("progress", ({ done, total }) => onProgress(total ? done / total : 1));
    }

    const attributes = { id: node?.id };
    try {
      const request = node ? "subscribe-session" : "subscribe-chat";
      const { answer, synchronized } = await link.request(
        request,
        { ...attributes, ...terms },
        (answer) => {
          const wanted = !signal?.aborted && session.status !== "closed";
          // The group must be ready before the server's next message is read.
          const peer = wanted &&
            link.enter(requiredString(answer, "group"), session, this.#receipts, gate);
          link.send(element(wanted ? "subscribe-ack" : "subscribe-nack", attributes));
          return { answer, synchronized: peer && session.synchronizeFrom(peer, { signal }) };
        },
      );
      if (!synchronized) throw signal?.reason ?? removed();
      await synchronized;
      signal?.throwIfAborted();
      this.#current = { held: accept(answer, isReplaced), session, tree, node, ended };
    } catch (error) {
      session.close();
      throw node && !tree.has(node) ? removed() : about(path, error);
    }
  }
}

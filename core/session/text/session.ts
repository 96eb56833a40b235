import { abortable } from "../../abortable.ts";
import { InfinoteError, ProtocolError } from "../../errors.ts";
import { LimitError } from "../../limits.ts";
import { type Algorithm, MAX_LOG_SIZE } from "../../ot/algorithm.ts";
import { counts, type Operation, type Request } from "../../ot/operation.ts";
import { StateVector } from "../../ot/state_vector.ts";
import { Buffer } from "../../text/buffer.ts";
import type { Edit } from "../../text/edit.ts";
import { element, type XmlElement } from "../../xml/element.ts";
import { textNodes } from "../../xml/text.ts";
import { BaseSession } from "../base/base_session.ts";
import { SessionError } from "../base/errors.ts";
import type { Member } from "../base/group.ts";
import type { BaseSessionOptions } from "../base/options.ts";
import type { BaseSessionEvents, Content } from "../base/session_parts.ts";
import { checkUserValues, type User } from "../base/user_table.ts";
import { Executor } from "./executor.ts";
import type { Job } from "./pending_requests.ts";
import { NO_OP, readRequest, requestElement } from "./request_xml.ts";
import { type SubmittedRequest, vetSubmission } from "./submission.ts";
import { TextRestorer, textSnapshot } from "./text_sync.ts";
import { admitUser, describeUser, proposeJoin, readHue, vetJoin } from "./text_users.ts";

/** Options of a {@linkcode Session}. */
export interface SessionOptions extends BaseSessionOptions {
  /** The text to start with, whose authors must be among `users`. Only the session may edit it. */
  buffer?: Buffer;
  /** How far back an undo reaches, in requests. All sites must agree. Default: 2048, as Gobby. */
  maxLogSize?: number;
  /** How long a silent local user waits before it reports its state. Default: 30,000 ms. */
  noOpMs?: number;
}

/** A request has been executed, and the carets have followed it. */
export interface ExecuteEvent {
  /** The request as it was made, with an absolute vector. */
  readonly request: Request;
  /** Who made it. */
  readonly user: User;
  /** What it did to the buffer, in order. A move or a no-op did nothing. */
  readonly edits: Edit[];
  /** Whether it was given to `submit`. */
  readonly submitted: boolean;
}

/** The events of a {@linkcode Session}. */
export interface SessionEvents extends BaseSessionEvents {
  /** Comes for each request of any user, in the host's order. */
  execute: ExecuteEvent;
  /** The last request of a submission has been executed, and nothing after it yet. */
  confirm: undefined;
}

const NO_OP_MS = 30_000;
/** A silent user holds up the cleanup of every site's logs, so this far behind it reports early. */
const NO_OP_LAG = 256;

/**
 * A shared text, as host or as subscriber. Its buffer is always the host's text: every request,
 * local ones too, is executed in the host's order.
 *
 * @example
 * ```ts
 * import { Session } from "../../../mod.ts";
 *
 * using session = new Session();
 * const user = await session.join({ name: "ann" });
 * const runs = [{ text: "hi", author: user.id, length: 2 }];
 * await session.submit([{ user, operation: { type: "insert", offset: 0, length: 2, runs } }]);
 * console.log(session.buffer.toString());
 * ```
 */
export class Session extends BaseSession<SessionEvents> {
  /** The text. Read it and listen to it; edit it with `submit`. */
  readonly buffer: Buffer;
  /** @internal */
  readonly algorithm: Algorithm;
  readonly #executor: Executor;
  readonly #noOpMs: number;
  /** The jobs of the open submission. */
  #submission: Job[] | undefined;
  #lastRelay: { job: Job; message: XmlElement; count: number } | undefined;
  #noOpTimer: ReturnType<typeof setTimeout> | undefined;
  #noOpDue = false;
  #mergeTimer: ReturnType<typeof setTimeout> | undefined;

  /** @internal */
  protected readonly content: Content = {
    describe: (user) => describeUser(this.#executor, user),
    snapshot: () => {
      this.#checkNotEditing();
      return textSnapshot(this.#executor);
    },
    restorer: (hosted) => new TextRestorer(this.#executor, hosted ? "uploader" : "host"),
    proposeJoin: (values) => proposeJoin(this.#executor, values),
    vetJoin: (message, id) => vetJoin(this.#executor, message, id),
    admit: (message, id) => admitUser(this.#executor, message, id),
    isStale: ({ id }) => this.base(id).get(id) !== this.algorithm.current.get(id),
    take: (message, from) => this.#take(message, from),
    settle: () => this.#reportState(),
    stop: () => {
      this.#executor.stop();
      clearTimeout(this.#noOpTimer);
      clearTimeout(this.#mergeTimer);
    },
  };

  /** Makes a running session without peers, which is empty unless `options` give a text. */
  constructor(options: SessionOptions = {}) {
    super(options);
    const { buffer = new Buffer(), maxLogSize = MAX_LOG_SIZE, noOpMs = NO_OP_MS } = options;
    for (const [name, value] of Object.entries({ maxLogSize, noOpMs })) {
      if (Number.isInteger(value) && value >= 0 && value < 2 ** 31) continue;
      throw new InfinoteError(
        "invalid-option",
        `${name} is an integer from 0 to 2^31 - 1: ${value}`,
      );
    }
    const { users, limits } = this.parts;
    if (buffer.utf8Length > limits.documentBytes) {
      throw new LimitError("documentBytes", limits.documentBytes, "The document");
    }
    this.buffer = buffer;
    this.#noOpMs = noOpMs;
    this.#executor = new Executor({ buffer, users, limits, maxLogSize }, {
      isHost: () => this.subscriber === undefined,
      accepted: (job) => void (this.subscriber === undefined && this.#relay(job)),
      executed: (job, request, edits) => {
        if (!this.hasListeners("execute")) return;
        const submitted = job.submitted && this.#submission !== undefined;
        this.emit("execute", { request, user: job.user, edits, submitted });
      },
      failed: (job, error) => this.#refuse(job, error),
      stalled: () => this.#mergeLater(),
    });
    this.algorithm = this.#executor.algorithm;
  }

  /**
   * Makes requests of local users, one after another on the current text. A host executes them at
   * once. A subscriber does when the host has answered; only one such submission can be open.
   * Rejects, with nothing sent, if one of them cannot be executed. Without requests it is `flush`.
   * The signal ends only the waiting: what was sent is still executed.
   */
  submit(
    requests: readonly SubmittedRequest[],
    options: { signal?: AbortSignal } = {},
  ): Promise<void> {
    if (requests.length === 0) return this.flush(options);
    try {
      options.signal?.throwIfAborted();
      for (const { user } of requests) this.checkLocal(user);
      this.#checkNotEditing();
      if (this.#submission !== undefined) {
        throw new SessionError("invalid-state", "The previous submission is not confirmed yet");
      }
      const vetted = vetSubmission(this.#executor, requests);
      return abortable(this.parts.group.batch(() => this.#submit(vetted)), options.signal);
    } catch (error) {
      return Promise.reject(error);
    }
  }

  /**
   * As host: makes one request of a local user at once, or throws.
   * @internal
   */
  perform(user: User, operation: Operation): void {
    const vetted = vetSubmission(this.#executor, [{ user, operation }]);
    this.parts.group.batch(() => this.#submit(vetted));
  }

  /**
   * As host: refuses the requests that wait for their state, which ends their senders' part.
   * @internal
   */
  refuseWaiting(): void {
    for (let job; (job = this.#executor.someWaiting);) {
      const error = new ProtocolError("invalid-request", "The host has never been in that state");
      this.parts.group.batch(this.#refuse.bind(this, job, error));
    }
  }

  /** Sets the colour of a local user, from 0 to 1. */
  setHue(user: User, hue: number): void {
    this.checkLocal(user);
    checkUserValues({ hue: hue ?? NaN });
    if (hue !== user.hue) this.parts.group.batch(() => this.#recolor(user, hue));
  }

  /**
   * The state that the user with this id was last known to be in.
   * @internal
   */
  base(id: number): StateVector {
    return this.#executor.base(id);
  }

  #take(message: XmlElement, from: Member): boolean {
    if (message.name === "request") {
      const user = this.speaker(message, "user", from);
      this.#executor.receive(user, readRequest(message, user.id));
    } else if (message.name === "user-color-change") {
      this.#recolor(this.speaker(message, "id", from), readHue(message), from);
    } else return message.name === "invalid-request" && this.#concernsOwnMove(message);
    return true;
  }

  #recolor(user: User, hue: number, from?: Member): void {
    this.parts.group.broadcast(element("user-color-change", { id: user.id, hue }), from);
    this.users.update(user, { hue });
  }

  #submit(requests: Required<SubmittedRequest>[]): Promise<void> {
    const executor = this.#executor;
    const { subscriber } = this;
    let vector = executor.pinned = this.algorithm.current;
    const jobs = this.#submission = requests.map(({ user, operation, count }) => {
      const job = executor.draft(user, operation, count, vector);
      if (counts(operation)) vector = vector.with(user.id, vector.get(user.id) + count);
      return job;
    });
    let answered = Promise.resolve();
    if (subscriber === undefined) this.#execute(jobs);
    else {
      for (const job of jobs) this.parts.group.broadcast(requestElement(job.user.id, job.message));
      answered = subscriber.roundTrip(() => this.#execute(jobs));
    }
    for (const { user, operation } of requests) {
      if (user.status !== "inactive" || operation.type === "no-op") continue;
      this.users.update(user, { status: "active" });
    }
    return answered;
  }

  /** Executes the open submission. What fails ends a subscriber's session, but not a host's. */
  #execute(jobs: readonly Job[]): void {
    const executor = this.#executor;
    try {
      for (const job of jobs) {
        if (this.subscriber === undefined) this.checkLocal(job.user);
        executor.run(job);
      }
    } catch (error) {
      for (const { user: { id } } of jobs) executor.setBase(id, executor.base(id));
      throw error;
    } finally {
      this.#submission = executor.pinned = undefined;
    }
    this.checkRunning();
    this.emit("confirm", undefined);
  }

  /** Passes on one executed repetition, as part of the one before it if that has not left yet. */
  #relay(job: Job): void {
    const { group } = this.parts;
    const { user, message } = job;
    const last = this.#lastRelay;
    if (last?.job === job && group.isLatest(last.message)) {
      last.message.attributes.num = `${++last.count}`;
      return;
    }
    const diff = job.done === 1 ? message.diff : StateVector.ZERO;
    const single = message.count === 1 ? message : { ...message, diff, count: 1 };
    const relayed = requestElement(user.id, single);
    this.#lastRelay = message.count > 1 ? { job, message: relayed, count: 1 } : undefined;
    group.broadcast(relayed, group.owners.get(user));
  }

  #refuse({ user, request, submitted }: Job, error: Error): void {
    if (submitted) throw error;
    const { group } = this.parts;
    const owner = group.owners.get(user);
    // Without an owner, the host has passed on what we cannot follow.
    if (owner === undefined) return this.close(error);
    const state = this.algorithm.current.toString();
    const reason = element("reason", {}, textNodes(error.message));
    const attributes = { request: request.vector.toString(), state, user: user.id };
    group.send(owner, element("invalid-request", attributes, [reason]));
    this.fail(owner, error);
  }

  /** libinfinity can translate a selection to outside the text. It complains, and carries on. */
  #concernsOwnMove({ attributes }: XmlElement): boolean {
    return this.subscriber !== undefined &&
      (this.#submission ?? []).some(({ request }) =>
        request.operation.type === "move" && request.operation.selection !== 0 &&
        attributes.user === `${request.user}` && attributes.request === `${request.vector}`
      );
  }

  /** Lets other sessions run before the next slice of a costly merge. */
  #mergeLater(): void {
    this.inbox.pause();
    this.#mergeTimer = setTimeout(() =>
      this.parts.group.enqueue(() => {
        if (this.#executor.resume()) this.inbox.resume();
      })
    );
  }

  /** Sends the no-ops that are due, and keeps the timer running while a local user is behind. */
  #reportState(): void {
    const { local } = this.users;
    if (this.#submission !== undefined || (local.length === 0 && !this.#noOpTimer)) return;
    let isBehind = false;
    for (const user of local) {
      const { current } = this.algorithm;
      const lag = current.sum - this.base(user.id).sum;
      if (lag === 0 || !user.local) continue;
      if (lag < NO_OP_LAG && !this.#noOpDue) isBehind = true;
      else {
        const job = this.#executor.draft(user, NO_OP, 1, current);
        if (this.subscriber) this.parts.group.broadcast(requestElement(user.id, job.message));
        this.#executor.run(job);
        if (this.#submission !== undefined) return;
      }
    }
    this.#noOpDue = false;
    if (isBehind && this.status === "running") {
      this.#noOpTimer ??= setTimeout(() => {
        this.#noOpTimer = undefined;
        this.parts.group.enqueue(() => this.#noOpDue = true);
      }, this.#noOpMs);
    } else {
      clearTimeout(this.#noOpTimer);
      this.#noOpTimer = undefined;
    }
  }

  #checkNotEditing(): void {
    if (!this.#executor.editing) return;
    throw new SessionError("invalid-state", 'A request is half executed: listen to "execute"');
  }
}

import { LimitError, type Limits } from "../../limits.ts";
import type { Request } from "../../ot/operation.ts";
import type { StateVector } from "../../ot/state_vector.ts";
import type { User } from "../base/user_table.ts";
import type { RequestMessage } from "./request_xml.ts";

/** A request message on its way to being executed. */
export interface Job {
  readonly user: User;
  readonly message: RequestMessage;
  /** Whether it was made here with `submit`. */
  readonly submitted: boolean;
  /** The next of its repetitions. */
  request: Request;
  /** The number of repetitions that have been executed. */
  done: number;
}

interface QueuedJob {
  readonly job: Job;
  readonly ticket: number;
}

/** Requests that came before the state that they were made in. Each user's keep their order. */
export class PendingRequests {
  size = 0;
  readonly #limits: Limits;
  readonly #queues = new Map<User, QueuedJob[]>();
  #nextTicket = 0;
  #characters = 0;

  constructor(limits: Limits) {
    this.#limits = limits;
  }

  has(user: User): boolean {
    return this.size > 0 && this.#queues.has(user);
  }

  /** Throws a `LimitError` if there is no room. */
  add(job: Job): void {
    const { waitingRequests, documentBytes } = this.#limits;
    if (this.size >= waitingRequests) {
      const subject = "The number of requests that wait for their state";
      throw new LimitError("waitingRequests", waitingRequests, subject);
    }
    if (this.#characters + charactersOf(job) > documentBytes) {
      throw new LimitError("documentBytes", documentBytes, "The text of the requests that wait");
    }
    const queue = this.#queues.get(job.user) ?? [];
    queue.push({ job, ticket: this.#nextTicket++ });
    this.#queues.set(job.user, queue);
    this.#count(job, 1);
  }

  /** Takes out the earliest to arrive of those that can be executed in the state `current`. */
  takeReady(current: StateVector): Job | undefined {
    if (this.size === 0) return undefined;
    let best: QueuedJob[] | undefined;
    for (const queue of this.#queues.values()) {
      if (best !== undefined && best[0].ticket < queue[0].ticket) continue;
      if (queue[0].job.request.vector.isAtMost(current)) best = queue;
    }
    if (best === undefined) return undefined;
    const { job } = best.shift()!;
    if (best.length === 0) this.#queues.delete(job.user);
    this.#count(job, -1);
    return job;
  }

  /** The next job of each user. */
  firsts(): Job[] {
    return [...this.#queues.values()].map((queue) => queue[0].job);
  }

  dismiss(user: User): void {
    for (const { job } of this.#queues.get(user) ?? []) this.#count(job, -1);
    this.#queues.delete(user);
  }

  clear(): void {
    for (const user of this.#queues.keys()) this.dismiss(user);
  }

  #count(job: Job, sign: number): void {
    this.size += sign;
    this.#characters += sign * charactersOf(job);
  }
}

function charactersOf({ message: { operation } }: Job): number {
  return operation.type === "insert" ? operation.length : 0;
}

import { abortable } from "../../../core/abortable.ts";
import { Emitter } from "../../../core/emitter.ts";
import { toError } from "../../../core/errors.ts";
import { type Limits, resolveLimits } from "../../../core/limits.ts";
import { delay, within } from "../../../core/timers.ts";
import { AuthenticationError, ConnectionError, StreamError } from "../../errors.ts";
import { CertificateError } from "../../transport/tls/types.ts";
import type { DialOptions } from "../../xmpp/dial.ts";
import type { Status, StatusEvent } from "../status.ts";
import { backoffDelay, type BackoffOptions } from "./backoff.ts";
import { Link } from "./link.ts";
import { RemoteTree } from "./remote_tree.ts";

/** What a connector is set up with. */
export interface ConnectorOptions {
  dial: DialOptions;
  reconnect: BackoffOptions | false;
  silenceMs: number;
}

/** A link that lasted this long was sound, so the waits between attempts start afresh. */
const STABLE_MS = 2_000;
/** A link that the server ends for a message too long may have carried another's, for a few times. */
const MAX_REFUSALS = 8;

/** The error for using a client after `close`. */
export function clientClosed(): Error {
  return new ConnectionError("connection-closed", "The client is closed");
}

/** Keeps a link to one server, making a new one whenever the last has ended. */
export class Connector extends Emitter<{ status: StatusEvent; link: RemoteTree }> {
  readonly limits: Limits;
  readonly backoff: BackoffOptions;
  readonly #url: string;
  readonly #options: ConnectorOptions;
  readonly #closing = new AbortController();
  readonly #running: Promise<void>;
  #tree: RemoteTree;
  #lastError: Error | undefined;
  #failures = 0;

  /** Starts from the first link. */
  constructor(url: string, link: Link, options: ConnectorOptions) {
    super();
    this.#url = url;
    this.#options = options;
    this.limits = resolveLimits(options.dial.limits);
    this.backoff = options.reconnect || {};
    this.#tree = new RemoteTree(link);
    this.#running = this.#keepLinked().catch((error) => this.#end(toError(error), true));
  }

  get status(): Status {
    if (this.signal.aborted) return "closed";
    return this.#tree.link.signal.aborted ? "offline" : "online";
  }

  /** Aborted, with the cause, when there will be no more links. */
  get signal(): AbortSignal {
    return this.#closing.signal;
  }

  /**
   * Runs `work` on a live link, and again on the next one if that link ends first. `waitMs`
   * bounds each wait for a link.
   */
  async attempt<Value>(
    work: (tree: RemoteTree, isRetry: boolean) => Promise<Value>,
    { signal, waitMs = this.limits.handshakeMs }: { signal?: AbortSignal; waitMs?: number },
  ): Promise<Value> {
    for (let [isRetry, refusals] = [false, 0];; isRetry = true) {
      signal?.throwIfAborted();
      while (this.status !== "online") await this.#awaitLink(waitMs, signal);
      const tree = this.#tree;
      try {
        return await abortable(work(tree, isRetry), signal);
      } catch (error) {
        // A server whose answer ends the link would do so again.
        const { reason } = tree.link.signal;
        if (!(reason instanceof ConnectionError)) throw error;
        const isRefusal = reason instanceof StreamError && reason.condition === "policy-violation";
        if (isRefusal && ++refusals > MAX_REFUSALS) throw error;
      }
    }
  }

  /** Ends the link, and makes no other. */
  async close(): Promise<void> {
    this.#end(clientClosed(), false);
    await Promise.all([this.#tree.link.close(this.signal.reason), this.#running]);
  }

  async #awaitLink(waitMs: number, signal?: AbortSignal): Promise<void> {
    this.signal.throwIfAborted();
    const { promise, resolve } = Promise.withResolvers();
    const linked = within(abortable(promise, signal), waitMs, () => {
      const text = `No connection for ${waitMs} ms: ${this.#lastError?.message}`;
      return new ConnectionError("timeout", text, { cause: this.#lastError });
    });
    await linked.finally(
      this.on("status", ({ status }) => status === "offline" || resolve(status)),
    );
  }

  async #keepLinked(): Promise<void> {
    for (;;) {
      const last = this.#tree.link;
      const since = Date.now();
      await abortable(new Promise(() => {}), last.signal).catch(() => {});
      if (Date.now() - since >= STABLE_MS) this.#failures = 0;
      const cause = toError(last.signal.reason);
      // A silent server may only be busy, and infinoted crashes if it then finds several messages
      // on a closed socket. Once it has welcomed a new link, it has read the last one.
      const link = await this.#redial(cause).finally(() => last.release());
      if (this.signal.aborted) return link.abort(this.signal.reason);
      this.#tree = new RemoteTree(link);
      this.emit("link", this.#tree);
      this.emit("status", { status: "online" });
    }
  }

  async #redial(error: Error): Promise<Link> {
    for (let round = 0;; round++) {
      this.signal.throwIfAborted();
      const hopeless = error instanceof AuthenticationError || error instanceof CertificateError ||
        (error instanceof ConnectionError && error.code === "tls-required");
      if (hopeless || !this.#options.reconnect) throw error;
      this.emit("status", { status: "offline", error: this.#lastError = error });
      await delay(backoffDelay(this.#failures++, this.backoff), this.signal);
      try {
        return await this.#dial(round);
      } catch (cause) {
        error = toError(cause);
      }
    }
  }

  /** A handshake into silence is given up as soon as a link would be, then later and later. */
  #dial(round: number): Promise<Link> {
    const { dial, silenceMs } = this.#options;
    const handshakeMs = Math.min(this.limits.handshakeMs, silenceMs * 2 ** round);
    const limits = { ...this.limits, handshakeMs };
    const options = { ...dial, limits, signal: this.signal };
    return Link.open(this.#url, options, silenceMs, this.#tree.link);
  }

  #end(reason: Error, failed: boolean): void {
    if (this.signal.aborted) return;
    this.#closing.abort(reason);
    this.emit("status", failed ? { status: "closed", error: reason } : { status: "closed" });
  }
}

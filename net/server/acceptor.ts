import { toError } from "../../core/errors.ts";
import type { Socket } from "../runtime/types.ts";
import type { Credentials } from "../transport/tls/types.ts";
import { XmppConnection } from "../xmpp/xmpp_connection.ts";
import { Connection } from "./connections/connection.ts";
import type { Reception } from "./connections/listeners.ts";
import { SendQueue, type SendScheduler } from "./connections/send_queue.ts";
import type { Directory } from "./directory/directory.ts";
import { welcome } from "./directory/dispatch.ts";
import type { Settings } from "./settings.ts";

/** Everyone who is connected, from the handshake until they have left every group. */
export class Acceptor implements Reception {
  readonly #directory: Directory;
  readonly #scheduler: SendScheduler;
  readonly #settings: Settings;
  readonly #credentials: Credentials | undefined;
  /** How to end each visit. */
  readonly #visits = new Map<Promise<void>, { stop(): void }>();
  #closed = false;
  #nextId = 1;

  constructor(
    directory: Directory,
    scheduler: SendScheduler,
    settings: Settings,
    credentials: Credentials | undefined,
  ) {
    this.#directory = directory;
    this.#scheduler = scheduler;
    this.#settings = settings;
    this.#credentials = credentials;
  }

  admit(link: Socket | WebSocket, address: string): void {
    if (this.#closed) return link.close();
    const handshake = new AbortController();
    const visit = { stop: () => handshake.abort() };
    const served = this.#serve(link, address, handshake.signal, visit)
      .catch((error) => this.report(toError(error)))
      .finally(() => this.#visits.delete(served));
    this.#visits.set(served, visit);
  }

  report(error: Error): void {
    this.#settings.report(error);
  }

  /** Closes every connection, and admits no more. */
  async close(): Promise<void> {
    this.#closed = true;
    for (const visit of this.#visits.values()) visit.stop();
    await Promise.all(this.#visits.keys());
  }

  async #serve(
    link: Socket | WebSocket,
    address: string,
    signal: AbortSignal,
    visit: { stop(): void },
  ): Promise<void> {
    const { password, limits } = this.#settings;
    // Whether a WebSocket is encrypted was settled by its listener.
    const security = "readyState" in link ? "no-tls" : this.#settings.security;
    const options = { security, password, limits, credentials: this.#credentials, signal };
    // A handshake that fails is the client's trouble, and it has been told.
    const connection = await XmppConnection.accept(link, options).catch(() => {});
    if (!connection) return;
    if (signal.aborted) return connection.abort();
    const sendQueue = new SendQueue(connection, this.#scheduler, limits.queuedBytes);
    const client = new Connection(this.#nextId++, address, connection, sendQueue);
    visit.stop = () => client.stop();
    welcome(this.#directory, client);
    await client.run();
  }
}

import { abortable } from "../../../core/abortable.ts";
import type { Client } from "../../client/client.ts";
import { connect, type ConnectOptions } from "../../client/connect.ts";
import type { Document } from "../../client/document.ts";
import type { NoteAddress } from "./note_pair.ts";

interface PooledClient {
  readonly url: string;
  readonly client: Promise<Client>;
  readonly paths: Set<string>;
  readonly unused: AbortController;
}

/** Opens notes over as few connections as possible: one a server, unless a note is needed twice. */
export class ClientPool {
  readonly #optionsFor: ((url: string) => ConnectOptions) | undefined;
  readonly #usable = new Set<PooledClient>();

  constructor(optionsFor?: (url: string) => ConnectOptions) {
    this.#optionsFor = optionsFor;
  }

  /** Opens or makes a note. Disposal, or `signal`, closes it and drops what it has not sent. */
  async open(
    { url, path }: NoteAddress,
    signal: AbortSignal,
  ): Promise<AsyncDisposable & { document: Document }> {
    const connection = this.#usable.values()
      .find((each) => each.url === url && !each.paths.has(path)) ?? this.#connect(url);
    connection.paths.add(path);
    try {
      const client = await abortable(connection.client, signal);
      const document = await client.open(path, { create: true, signal });
      const drop = (): Promise<void> => document.close({ flush: false }).catch(() => {});
      signal.addEventListener("abort", drop);
      return {
        document,
        [Symbol.asyncDispose]: () => drop().then(() => this.#release(connection, path)),
      };
    } catch (error) {
      await this.#release(connection, path);
      throw error;
    }
  }

  #connect(url: string): PooledClient {
    const unused = new AbortController();
    const client = connect(url, { ...this.#optionsFor?.(url), signal: unused.signal });
    const connection = { url, client, paths: new Set<string>(), unused };
    const retire = (): boolean => this.#usable.delete(connection);
    client.then(
      (open) => open.on("status", ({ status }) => status === "closed" && retire()),
      retire,
    );
    this.#usable.add(connection);
    return connection;
  }

  async #release(connection: PooledClient, path: string): Promise<void> {
    connection.paths.delete(path);
    if (connection.paths.size > 0) return;
    this.#usable.delete(connection);
    connection.unused.abort();
    await connection.client.then((client) => client.close()).catch(() => {});
  }
}

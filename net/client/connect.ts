/**
 * `connect` alone, for a page without a bundler: it loads half of what the main module does.
 *
 * @module
 */
import { InfinoteError } from "../../core/errors.ts";
import { checkOptions } from "../errors.ts";
import { dialledUrl } from "../transport/server_url.ts";
import type { DialOptions } from "../xmpp/dial.ts";
import type { Client } from "./client.ts";
import type { DraftStore } from "./drafts/draft_store.ts";
import type { BackoffOptions } from "./link/backoff.ts";

/** Options of {@linkcode connect}. `signal` gives up the first connection, and nothing later. */
export interface ConnectOptions extends DialOptions {
  /** The waits between attempts to reconnect, or `false` to close when the link ends. */
  reconnect?: BackoffOptions | boolean;
  /** Milliseconds of silence, despite a ping, after which the link counts as dead. Default: 6,000. */
  silenceMs?: number;
  /**
   * A folder's path, or a store of your own. Unconfirmed edits are kept there, and delivered once
   * when the same user next opens that note. Default: they end with the process.
   */
  drafts?: string | DraftStore;
}

/**
 * Connects to `infinote://host[:port]`, `host:port`, `ws://`, `wss://` or the address of the editor
 * page, and resolves to a ready client. A failure of this first connection rejects; after that the
 * client reconnects by itself.
 *
 * @example
 * ```ts
 * import { connect, serve } from "../../mod.ts";
 *
 * await using server = await serve();
 * await using client = await connect(server.url);
 * await client.mkdir("/notes");
 * console.log(await client.list("/")); // [{ name: "notes", type: "folder" }]
 * ```
 */
export async function connect(url: string | URL, options: ConnectOptions = {}): Promise<Client> {
  checkOptions(options);
  const { reconnect: given = true, silenceMs = 6_000, drafts, ...dial } = options;
  const reconnect = given && { ...given === true ? {} : given };
  for (const [name, value] of Object.entries({ silenceMs, ...reconnect })) {
    if (value === undefined || (typeof value === "number" && value > 0)) continue;
    throw new InfinoteError("invalid-option", `${name} must be a number above 0, not ${value}`);
  }
  if (drafts !== undefined && !isFolderOrStore(drafts)) {
    const text = "drafts must be a folder's path, or a store with get, set and delete";
    throw new InfinoteError("invalid-option", text);
  }
  // Loaded on need: a server, or a program that only handles text, has no use for it.
  const { OpenClient } = await import("./open_client.ts");
  return await OpenClient.connect(dialledUrl(String(url)), { dial, reconnect, silenceMs, drafts });
}

function isFolderOrStore(drafts: string | DraftStore | null): boolean {
  if (typeof drafts === "string") return drafts !== "";
  return [drafts?.get, drafts?.set, drafts?.delete].every((method) => typeof method === "function");
}

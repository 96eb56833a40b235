/**
 * What relay bots are made of: folder mirrors, a change feed, webhooks, a WebSocket gateway, and
 * mirrors that spread over many instances.
 *
 * @module
 */
export { MirrorConflict } from "./errors.ts";
export { changeFeed, type ChangeFeedOptions } from "./http/feed.ts";
export { gateway, type GatewayOptions } from "./http/gateway.ts";
export { listen, type WebListener, type WebListenerOptions } from "./http/web_listener.ts";
export type { NoteAddress, NotePair } from "./kv/note_pair.ts";
export { type Relay, relay, type RelayOptions } from "./kv/relay.ts";
export type { RelayStore, StoreKey, StoreTransaction } from "./kv/store.ts";
export {
  type FolderAddress,
  mirrorFolder,
  type MirrorFolderOptions,
} from "./mirror/mirror_folder.ts";
export type { NoteEvent } from "./http/note_event.ts";
export { type Webhook, webhook, WebhookError, type WebhookOptions } from "./http/webhook.ts";
export { verifyWebhook, type WebhookBatch } from "./http/webhook_signature.ts";

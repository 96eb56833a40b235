/**
 * Real-time collaborative text over the infinote protocol of Gobby and infinoted.
 *
 * @module
 */

export { connect, type ConnectOptions } from "./net/client/connect.ts";
export type { Client } from "./net/client/client.ts";
export type { Change, Document } from "./net/client/document.ts";
export type { Writer } from "./net/client/writer.ts";
export type { Chat } from "./net/client/chat.ts";
export { UndeliveredError } from "./net/client/undelivered.ts";

export { serve } from "./net/server/serve.ts";

export { mirror } from "./net/relay/mirror.ts";
export { changeFeed } from "./net/relay/feed.ts";
export { webhook } from "./net/relay/webhook.ts";
export { verifyWebhook } from "./net/relay/webhook_signature.ts";
export { gateway } from "./net/relay/gateway.ts";
export { relay } from "./net/relay/kv/relay.ts";
export type { RelayStore } from "./net/relay/kv/store.ts";

export { dial } from "./net/dial.ts";
export { XmppConnection } from "./net/xmpp_connection.ts";
export { TcpConnection } from "./net/tcp_connection.ts";
export { NameResolver } from "./net/name_resolver.ts";
export { knownHostsFile, trustOnFirstUse } from "./net/tls/known_hosts.ts";
export { createSelfSigned } from "./net/tls/self_signed.ts";
export {
  AuthenticationError,
  CertificateError,
  ConnectionError,
  StreamError,
} from "./net/errors.ts";

export { Session } from "./core/session/session.ts";
export { ChatSession } from "./core/session/chat_session.ts";
export { type User, UserTable } from "./core/session/user_table.ts";
export { record } from "./core/session/record.ts";
export { replay } from "./core/session/replay.ts";
export { SessionError } from "./core/session/errors.ts";
export { EditorBinding } from "./core/editor/binding.ts";

export { TextChunk } from "./core/text/chunk.ts";
export { Buffer } from "./core/text/buffer.ts";
export { TextError } from "./core/text/errors.ts";

export { childElements, element, firstChild, type XmlElement } from "./core/xml/element.ts";
export { serialize } from "./core/xml/writer.ts";
export { parseXml } from "./core/xml/parse.ts";
export { readText, textNodes } from "./core/xml/text.ts";
export {
  optionalFloat,
  optionalInt,
  optionalString,
  optionalUint,
  requiredFloat,
  requiredInt,
  requiredString,
  requiredUint,
} from "./core/xml/attributes.ts";
export { errorFromElement, errorToElement, RemoteError } from "./core/xml/remote_error.ts";
export { XmlError } from "./core/xml/errors.ts";

export { InfinoteError, ProtocolError } from "./core/errors.ts";
export { LimitError, type Limits } from "./core/limits.ts";

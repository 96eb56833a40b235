/**
 * Real-time collaborative text over the infinote protocol of Gobby and infinoted.
 *
 * @module
 */

// First, to refuse a runtime that is too old before anything else fails on it.
import "./net/runtime/current.ts";

// Client
export type { BackoffOptions } from "./net/client/link/backoff.ts";
export type { Chat, ChatEntry, ChatEvents } from "./net/client/chat.ts";
export type {
  Client,
  ClientEvents,
  FolderEntry,
  OpenChatOptions,
  OpenOptions,
  ReadOptions,
  WalkEntry,
} from "./net/client/client.ts";
export { connect, type ConnectOptions } from "./net/client/connect.ts";
export type {
  Change,
  CloseOptions,
  Document,
  DocumentEvents,
  WriterOptions,
} from "./net/client/document.ts";
export { DraftError, type DraftStore } from "./net/client/drafts/draft_store.ts";
export type { NodeEvent } from "./net/client/link/folder_watch.ts";
export type { NodeType } from "./net/client/link/remote_tree.ts";
export type { Status, StatusEvent } from "./net/client/status.ts";
export { type UndeliveredEdit, UndeliveredError } from "./net/client/undelivered.ts";
export type { Conflict } from "./core/replica/upstream.ts";
export type { Anchor, AnchorOptions, TextRange } from "./net/client/moving_places.ts";
export type { SetTextOptions, Writer } from "./net/client/writer.ts";

// Server
export type { AccessRequest, ServeOptions, Server, WebOptions } from "./net/server/options.ts";
export { serve } from "./net/server/serve.ts";
export { StorageError } from "./net/server/storage/errors.ts";

// Mirroring. What else a relay needs is in net/relay/mod.ts.
export { RelayError } from "./net/relay/errors.ts";
export type { InitialRule } from "./net/relay/mirror/first_ledger.ts";
export { type Mirror, mirror, type MirrorOptions } from "./net/relay/mirror/mirror.ts";
export type { StandInName } from "./net/relay/mirror/mirror_users.ts";

// Connections
export type { Address } from "./net/transport/address.ts";
export { dial, type DialOptions } from "./net/xmpp/dial.ts";
export { AuthenticationError, ConnectionError, StreamError } from "./net/errors.ts";
export { CertificateError } from "./net/transport/tls/types.ts";
export {
  NameResolver,
  type NameResolverOptions,
  type ResolveOptions,
} from "./net/transport/name_resolver.ts";
export type {
  ClientExchange,
  ClientMechanism,
  Password,
  PasswordCheck,
  SaslContext,
  ServerMechanism,
} from "./net/xmpp/sasl/types.ts";
export { TcpConnection, type TcpEvents, type TcpOptions } from "./net/transport/tcp_connection.ts";
export {
  type KnownHosts,
  knownHostsFile,
  trustOnFirstUse,
} from "./net/transport/tls/known_hosts.ts";
export { createSelfSigned, type SelfSignedOptions } from "./net/transport/tls/self_signed.ts";
export type {
  Certificate,
  CertificateProblem,
  Credentials,
  TlsInfo,
  Trust,
  TrustCallback,
  TrustContext,
} from "./net/transport/tls/types.ts";
export type { Transport } from "./net/transport/transport.ts";
export type { XmppClientOptions, XmppOptions, XmppServerOptions } from "./net/xmpp/options.ts";
export type { Security } from "./net/xmpp/security.ts";
export { XmppConnection } from "./net/xmpp/xmpp_connection.ts";

// Sessions
export type { Operation, Request } from "./core/ot/operation.ts";
export type { StateVector } from "./core/ot/state_vector.ts";
export type { BaseSession } from "./core/session/base/base_session.ts";
export {
  type ChatMessage,
  ChatSession,
  type ChatSessionEvents,
} from "./core/session/chat_session.ts";
export { SessionError } from "./core/session/base/errors.ts";
export type { BaseSessionEvents, SyncProgress } from "./core/session/base/session_parts.ts";
export type {
  BaseSessionOptions,
  JoinOptions,
  SessionStatus,
  SynchronizeFromOptions,
  SynchronizeToOptions,
} from "./core/session/base/options.ts";
export type { Peer } from "./core/session/base/peer.ts";
export { record, type RecordOptions } from "./core/session/text/record.ts";
export { replay, type ReplayOptions } from "./core/session/text/replay.ts";
export {
  type ExecuteEvent,
  Session,
  type SessionEvents,
  type SessionOptions,
} from "./core/session/text/session.ts";
export type { SubmittedRequest } from "./core/session/text/submission.ts";
export {
  type User,
  type UserChanges,
  type UserInit,
  type UserStatus,
  UserTable,
  type UserTableEvents,
} from "./core/session/base/user_table.ts";

// Text
export { Buffer, type BufferChange, type BufferEvents } from "./core/text/buffer.ts";
export { type AuthoredText, TextChunk } from "./core/text/chunk.ts";
export type { Edit } from "./core/text/edit.ts";
export { TextError } from "./core/text/errors.ts";
export { FixlineBuffer } from "./core/text/fixline_buffer.ts";
export type { LineColumn, ReadableText } from "./core/text/readable_text.ts";
export type { Run, Runs } from "./core/text/runs.ts";
export type { Segment, WalkedSegment, WalkOptions } from "./core/text/segment.ts";

// XML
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
export {
  childElements,
  element,
  firstChild,
  type XmlAttributes,
  type XmlElement,
} from "./core/xml/element.ts";
export { XmlError } from "./core/xml/errors.ts";
export type { ParseXmlStream, XmlCallbacks } from "./core/xml/external_tokenizer.ts";
export { type ParseOptions, parseXml } from "./core/xml/parse.ts";
export {
  errorFromElement,
  errorToElement,
  RemoteError,
  type RemoteErrorCode,
} from "./core/xml/remote_error.ts";
export { readText, textNodes } from "./core/xml/text.ts";
export { serialize } from "./core/xml/serialize.ts";

// Errors, limits and events
export type { Emitter, ListenOptions } from "./core/emitter.ts";
export { CloseError, InfinoteError, ProtocolError } from "./core/errors.ts";
export { LimitError, type Limits } from "./core/limits.ts";

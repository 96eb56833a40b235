// infinoted's document format: users, then the text in segments by author.
import { formatReceipt, RECEIPT_ELEMENT } from "../../../../core/directory/receipts.ts";
import type { Limits } from "../../../../core/limits.ts";
import type { Buffer } from "../../../../core/text/buffer.ts";
import { element } from "../../../../core/xml/element.ts";
import { serialize } from "../../../../core/xml/serialize.ts";
import { Tokenizer } from "../../../../core/xml/tokenizer.ts";
import type { NoteContent } from "../storage.ts";
import { decodeXmlFile } from "./decode.ts";
import { type NoteFile, NoteReader, ORIGIN_ELEMENT } from "./note_reader.ts";

const DECLARATION = '<?xml version="1.0"?>\n';
// Code points written at a time. It also keeps a segment below the 10 MB that libxml2 will read.
const WINDOW = 1 << 20;
// Users without text are kept so that ids outlive a restart, but not without bound.
const MAX_USERS_WITHOUT_TEXT = 256;

const encoder = new TextEncoder();

/** The file of a chat note; messages are not stored. */
export const CHAT_FILE: Uint8Array = encoder.encode(`${DECLARATION}<inf-chat-session/>\n`);

/** The content of a `.InfText` file. */
export function parseNoteFile(bytes: Uint8Array, limits: Limits): NoteFile {
  const reader = new NoteReader(limits);
  const tokenizer = new Tokenizer(reader);
  for (const text of decodeXmlFile(bytes)) tokenizer.write(text);
  tokenizer.end();
  return reader.finish();
}

/** The text in parts that each fit a string of a few megabytes. */
export function* windowsOf(buffer: Buffer): Generator<ReturnType<Buffer["segments"]>> {
  for (let offset = 0; offset < buffer.length; offset += WINDOW) {
    yield buffer.segments(offset, Math.min(WINDOW, buffer.length - offset));
  }
}

/** The ids of those who have text in `buffer`. */
export function authorsOf(buffer: Buffer): Set<number> {
  const authors = new Set<number>();
  for (const segments of windowsOf(buffer)) for (const { author } of segments) authors.add(author);
  return authors;
}

/**
 * `content` without the oldest of its users who have no text, if it has very many of those. The
 * highest id always stays, so none is given out twice.
 */
export function withoutOldVisitors<Content extends NoteContent>(content: Content): Content {
  const { users, buffer } = content;
  if (users.length <= MAX_USERS_WITHOUT_TEXT) return content;
  const kept = authorsOf(buffer);
  const visitors = users.map(({ id }) => id).filter((id) => !kept.has(id)).sort((a, b) => b - a);
  for (const id of visitors.slice(0, MAX_USERS_WITHOUT_TEXT)) kept.add(id);
  return { ...content, users: users.filter(({ id }) => kept.has(id)) };
}

function segmentXml(text: string, author: number): string {
  // infinoted drops a whole segment that begins with U+0000, so those get one of their own.
  const rest = text.startsWith("\0") ? text.search(/[^\0]/) : -1;
  if (rest > 0) {
    return segmentXml(text.slice(0, rest), author) + segmentXml(text.slice(rest), author);
  }
  return `    ${serialize(element("segment", { author }, [text]))}\n`;
}

/** The bytes of a `.InfText` file, in pieces. `content` must not change in the meantime. */
export function* writeNoteFile(content: NoteFile): Generator<Uint8Array> {
  let xml = `${DECLARATION}<inf-text-session>\n`;
  for (const { id, name, hue } of content.users) {
    xml += `  ${serialize(element("user", { id, name, hue }))}\n`;
  }
  for (const [client, batch] of content.receipts ?? []) {
    xml += `  ${
      serialize(element(RECEIPT_ELEMENT, { value: formatReceipt({ client, batch }) }))
    }\n`;
  }
  if (content.origin) {
    const { identity, revision, mark } = content.origin;
    xml += `  ${serialize(element(ORIGIN_ELEMENT, { identity, revision, mark }))}\n`;
  }
  xml += "  <buffer>\n";
  let held = false;
  for (const segments of windowsOf(content.buffer)) {
    if (held) {
      yield encoder.encode(xml);
      xml = "";
    }
    for (const { text, author } of segments) xml += segmentXml(text, author);
    held = true;
  }
  yield encoder.encode(`${xml}  </buffer>\n</inf-text-session>\n`);
}

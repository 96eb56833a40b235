// infinoted's document format: users, then the text in segments by author.
import { ProtocolError } from "../../../core/errors.ts";
import { LimitError, type Limits } from "../../../core/limits.ts";
import { Buffer } from "../../../core/text/buffer.ts";
import { requiredFloat, requiredString, requiredUint } from "../../../core/xml/attributes.ts";
import { childElements, element, type XmlElement } from "../../../core/xml/element.ts";
import { parseXml } from "../../../core/xml/parse.ts";
import { readText, textNodes } from "../../../core/xml/text.ts";
import { serialize } from "../../../core/xml/writer.ts";
import { decodeXmlFile } from "./decode.ts";
import type { NoteContent, StoredUser } from "./storage.ts";

const DECLARATION = '<?xml version="1.0"?>\n';
// Code points written at a time. It also keeps a segment below the 10 MB that libxml2 will read.
const WINDOW = 1 << 20;
// Users without text are kept so that ids outlive a restart, but not without bound.
const MAX_USERS_WITHOUT_TEXT = 256;

const encoder = new TextEncoder();

/** The file of a chat note; messages are not stored. */
export const CHAT_FILE: Uint8Array = encoder.encode(`${DECLARATION}<inf-chat-session/>\n`);

function readUsers(elements: XmlElement[]): StoredUser[] {
  const ids = new Set([0]);
  const names = new Set<string>();
  return elements.map((user) => {
    const id = requiredUint(user, "id");
    const name = requiredString(user, "name");
    if (ids.has(id) || names.has(name)) {
      const message = `The user "${name}" needs a name and an id above 0 of its own, not ${id}`;
      throw new ProtocolError("invalid-attribute", message);
    }
    ids.add(id);
    names.add(name);
    const hue = requiredFloat(user, "hue");
    return { id, name, hue: hue >= 0 && hue <= 1 ? hue : 0 };
  });
}

/** The content of a `.InfText` file. */
export function parseNoteFile(bytes: Uint8Array, limits: Limits): NoteContent {
  const root = parseXml(decodeXmlFile(bytes), { limits });
  if (root.name !== "inf-text-session") {
    const message = `Expected <inf-text-session>, but found <${root.name}>`;
    throw new ProtocolError("unexpected-message", message);
  }
  const named = (parent: XmlElement, name: string): XmlElement[] => {
    // Text outside a segment is somebody's edit by hand, which the next save would destroy.
    const stray = parent.children.find((child) => typeof child === "string" && /\S/.test(child));
    if (typeof stray === "string") {
      const message = `The text ${JSON.stringify(stray.trim().slice(0, 40))} is in no <segment>`;
      throw new ProtocolError("unexpected-message", message);
    }
    return childElements(parent).filter((child) => child.name === name);
  };
  const users = readUsers(named(root, "user"));
  const authors = new Set([0, ...users.map(({ id }) => id)]);
  const buffer = new Buffer();
  for (const segment of named(root, "buffer").flatMap((parent) => named(parent, "segment"))) {
    const author = requiredUint(segment, "author");
    if (!authors.has(author)) {
      throw new ProtocolError("invalid-attribute", `The author ${author} is not among the users`);
    }
    buffer.insertText(buffer.length, readText(segment), author);
    if (buffer.utf8Length > limits.documentBytes) {
      throw new LimitError("documentBytes", limits.documentBytes, "The document");
    }
  }
  return { users, buffer };
}

function* windowsOf(buffer: Buffer): Generator<ReturnType<Buffer["segments"]>> {
  for (let offset = 0; offset < buffer.length; offset += WINDOW) {
    yield buffer.segments(offset, Math.min(WINDOW, buffer.length - offset));
  }
}

/** `content` without the oldest of its users who have no text, if it has very many of those. */
export function withoutOldVisitors({ users, buffer }: NoteContent): NoteContent {
  if (users.length <= MAX_USERS_WITHOUT_TEXT) return { users, buffer };
  const kept = new Set<number>();
  for (const segments of windowsOf(buffer)) for (const { author } of segments) kept.add(author);
  const visitors = users.map(({ id }) => id).filter((id) => !kept.has(id)).sort((a, b) => b - a);
  for (const id of visitors.slice(0, MAX_USERS_WITHOUT_TEXT)) kept.add(id);
  return { users: users.filter(({ id }) => kept.has(id)), buffer };
}

function segmentXml(text: string, author: number): string {
  // infinoted drops a whole segment that begins with U+0000, so those get one of their own.
  const rest = text.startsWith("\0") ? text.search(/[^\0]/) : -1;
  if (rest > 0) {
    return segmentXml(text.slice(0, rest), author) + segmentXml(text.slice(rest), author);
  }
  return `    ${serialize(element("segment", { author }, textNodes(text)))}\n`;
}

/** The bytes of a `.InfText` file, in pieces. `content` must not change in the meantime. */
export function* writeNoteFile(content: NoteContent): Generator<Uint8Array> {
  let xml = `${DECLARATION}<inf-text-session>\n`;
  for (const { id, name, hue } of content.users) {
    xml += `  ${serialize(element("user", { id, name, hue }))}\n`;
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

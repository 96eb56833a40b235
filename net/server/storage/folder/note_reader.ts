import {
  keepReceipt,
  parseReceipt,
  RECEIPT_ELEMENT,
  type Receipts,
} from "../../../../core/directory/receipts.ts";
import { ProtocolError } from "../../../../core/errors.ts";
import { LimitError, type Limits } from "../../../../core/limits.ts";
import type { LogPosition, StoredUser } from "../../../../core/log/entry.ts";
import { Buffer } from "../../../../core/text/buffer.ts";
import { requiredFloat, requiredString, requiredUint } from "../../../../core/xml/attributes.ts";
import { element, type XmlElement } from "../../../../core/xml/element.ts";
import { quoted } from "../../../../core/xml/errors.ts";
import { readText } from "../../../../core/xml/text.ts";
import type { TokenSink } from "../../../../core/xml/tokenizer.ts";
import type { NoteContent } from "../storage.ts";

/** The element that names the revision which a document was written at. infinoted drops it. */
export const ORIGIN_ELEMENT = "infinote-revision-1";

/** What a document holds. */
export interface NoteFile extends NoteContent {
  /** The revision that it was written at, whatever has been done to it since. */
  readonly origin?: LogPosition;
}

// UTF-16 units that are gathered before they go into the buffer.
const BATCH = 1 << 16;

/** Where an element stands. Unknown ones are skipped with all that is in them. */
type OpenElement = "root" | "buffer" | "segment" | "other";

/** Builds a note from the tokens of its file, with no tree: a text can be millions of elements. */
export class NoteReader implements TokenSink {
  readonly skipsText = false;
  readonly #limits: Limits;
  readonly #buffer = new Buffer();
  readonly #users = new Map<number, StoredUser>();
  readonly #names = new Set<string>();
  readonly #authors = new Set<number>();
  readonly #receipts: Receipts = new Map();
  readonly #places: OpenElement[] = [];
  #origin: LogPosition | undefined;
  #author = 0;
  #text = "";

  constructor(limits: Limits) {
    this.#limits = limits;
  }

  open(name: string, attributes: Record<string, string>): void {
    const { nesting } = this.#limits;
    if (this.#places.length >= nesting) throw new LimitError("nesting", nesting, "The nesting");
    this.#places.push(this.#enter({ name, attributes, children: [] }));
  }

  close(): void {
    if (this.#places.pop() === "segment") this.#append();
  }

  text(text: string): void {
    const place = this.#places.at(-1);
    if (place === "segment") {
      if ((this.#text += text).length >= BATCH) this.#append();
    } else if (place !== "other" && /\S/.test(text)) {
      // It is somebody's edit by hand, which the next save would destroy.
      const message = `The text ${quoted(text.trim())} is in no <segment>`;
      throw new ProtocolError("unexpected-message", message);
    }
  }

  /** The note, once the file has ended. */
  finish(): NoteFile {
    for (const author of this.#authors) {
      if (author === 0 || this.#users.has(author)) continue;
      throw new ProtocolError("invalid-attribute", `The author ${author} is not among the users`);
    }
    const users = [...this.#users.values()];
    return { users, buffer: this.#buffer, receipts: this.#receipts, origin: this.#origin };
  }

  #enter(opened: XmlElement): OpenElement {
    const { name } = opened;
    const parent = this.#places.at(-1);
    if (parent === undefined) {
      if (name === "inf-text-session") return "root";
      const message = `Expected <inf-text-session>, but found <${name}>`;
      throw new ProtocolError("unexpected-message", message);
    }
    if (parent === "root" && name === "buffer") return "buffer";
    if (parent === "buffer" && name === "segment") {
      this.#authors.add(this.#author = requiredUint(opened, "author"));
      return "segment";
    }
    if (parent === "root" && name === "user") this.#addUser(opened);
    const receipt = name === RECEIPT_ELEMENT && parseReceipt(opened.attributes.value);
    if (receipt) keepReceipt(this.#receipts, receipt);
    if (name === ORIGIN_ELEMENT) {
      const { identity, revision, mark } = opened.attributes;
      this.#origin = { identity, revision: Number(revision), mark };
    }
    if (parent === "segment") this.text(readText(element("segment", undefined, [opened])));
    return "other";
  }

  #addUser(user: XmlElement): void {
    const id = requiredUint(user, "id");
    const name = requiredString(user, "name");
    if (id === 0 || this.#users.has(id) || this.#names.has(name)) {
      const message = `The user ${
        quoted(name)
      } needs a name and an id above 0 of its own, not ${id}`;
      throw new ProtocolError("invalid-attribute", message);
    }
    const hue = requiredFloat(user, "hue");
    this.#users.set(id, { id, name, hue: hue >= 0 && hue <= 1 ? hue : 0 });
    this.#names.add(name);
  }

  #append(): void {
    const { documentBytes } = this.#limits;
    this.#buffer.insertText(this.#buffer.length, this.#text, this.#author);
    this.#text = "";
    if (this.#buffer.utf8Length <= documentBytes) return;
    throw new LimitError("documentBytes", documentBytes, "The document");
  }
}

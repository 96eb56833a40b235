import { FORBIDDEN, isName, skipSpace } from "./characters.ts";
import { doctypeRefused, forbiddenCharacter, malformed, quoted } from "./errors.ts";
import { checkInstruction } from "./instructions.ts";
import { Pieces } from "./pieces.ts";
import { decodeAttribute, decodeText, normalizeLineEnds } from "./references.ts";

/** What takes the tokens of a document. */
export interface TokenSink {
  /** Whether text is dropped here, so that white space need not be kept until its end. */
  readonly skipsText: boolean;
  open(name: string, attributes: Record<string, string>): void;
  close(): void;
  text(text: string): void;
}

const BANG = 0x21, QUOTE = 0x22, AMPERSAND = 0x26, APOSTROPHE = 0x27, SLASH = 0x2f;
const LESS = 0x3c, EQUALS = 0x3d, GREATER = 0x3e, QUESTION = 0x3f, SPACE = 0x20;
const INCOMPLETE = -1;

/** The most attributes that an element may have. */
export const MAX_ATTRIBUTES = 256;

// The protocol has few names. Finding one here saves making, checking and interning a string.
const knownNames: string[] = new Array(1024).fill("");

/**
 * Cuts XML 1.0 without a DTD into tokens, and checks that it is well-formed. Input may be cut
 * anywhere. An unfinished token is put aside until its end has arrived, so the time is linear.
 */
export class Tokenizer {
  /** Where the latest token ends, as an index into the text given to the running `write`. */
  position = 0;
  readonly #sink: TokenSink;
  readonly #openNames: string[] = [];
  #atStart = true;
  #sawRoot = false;
  readonly #held = new Pieces();
  /** What ends the held token; "" if it is too short to tell, `undefined` if none is held. */
  #awaited: string | undefined;
  /** The last two held characters, in which a terminator can begin. */
  #heldTail = "";
  /** The quotation mark that is open at the end of a held tag, or 0. */
  #openQuote = 0;
  /** The length of the held text that stands in front of the running `write`'s own. */
  #shift = 0;

  constructor(sink: TokenSink) {
    this.#sink = sink;
  }

  /** Reads the next piece of the document. */
  write(text: string): void {
    const forbidden = text.search(FORBIDDEN);
    if (forbidden < 0) return this.#feed(text);
    this.#feed(text.slice(0, forbidden));
    throw forbiddenCharacter(text[forbidden]);
  }

  /** Throws unless the document is complete. */
  end(): void {
    const unclosed = this.#openNames.at(-1);
    if (unclosed !== undefined) throw malformed(`the input ends inside <${unclosed}>`);
    if (this.#awaited !== undefined) throw malformed("the input ends inside a tag");
    if (!this.#sawRoot) throw malformed("there is no element");
  }

  #feed(text: string): void {
    this.#shift = 0;
    let index = 0;
    if (this.#awaited === "<" && text.includes("<")) {
      // Held text takes only its own end, which saves a copy of all that follows.
      index = text.indexOf("<");
      this.#held.add(text.slice(0, index));
      this.#awaited = undefined;
      this.#sink.text(decodeText(this.#held.take()));
    } else if (this.#awaited !== undefined) {
      this.#held.add(text);
      if (!this.#endsHeldToken(text)) return;
      const whole = this.#held.take();
      this.#shift = whole.length - text.length;
      this.#awaited = undefined;
      text = whole;
    }
    while (index < text.length) {
      const next = text.charCodeAt(index) === LESS
        ? this.#readMarkup(text, index)
        : this.#readText(text, index);
      if (next === INCOMPLETE) return this.#hold(text.slice(index));
      this.#atStart = false;
      index = next;
    }
  }

  #hold(start: string): void {
    this.#held.add(start);
    this.#heldTail = start.slice(-2);
    this.#openQuote = 0;
    if (this.#awaited === ">") this.#endsTag(start.slice(1));
  }

  #endsHeldToken(text: string): boolean {
    const awaited = this.#awaited!;
    if (awaited === ">") return this.#endsTag(text);
    if (awaited.length <= 1) return text.includes(awaited);
    const joined = this.#heldTail + text;
    this.#heldTail = joined.slice(-2);
    return joined.includes(awaited);
  }

  #endsTag(text: string): boolean {
    let quote = this.#openQuote;
    for (let index = 0; index < text.length; index++) {
      const code = text.charCodeAt(index);
      // No tag holds one, and behind a stray quotation mark the end might never come.
      if (code === LESS) return true;
      if (quote !== 0) quote = code === quote ? 0 : quote;
      else if (code === GREATER) return true;
      else if (code === QUOTE || code === APOSTROPHE) quote = code;
    }
    this.#openQuote = quote;
    return false;
  }

  #await(terminator: string): number {
    this.#awaited = terminator;
    return INCOMPLETE;
  }

  #readText(text: string, start: number): number {
    if (this.#openNames.length === 0 || this.#sink.skipsText) {
      const next = skipSpace(text, start);
      if (next === text.length || text.charCodeAt(next) === LESS) return next;
      if (this.#openNames.length === 0) {
        throw malformed(`the text ${quoted(text.slice(next))} stands outside the root element`);
      }
    }
    const end = text.indexOf("<", start);
    if (end < 0) return this.#await("<");
    this.#sink.text(decodeText(text.slice(start, end)));
    return end;
  }

  #readMarkup(text: string, start: number): number {
    if (start + 1 === text.length) return this.#await("");
    switch (text.charCodeAt(start + 1)) {
      case SLASH:
        return this.#readEndTag(text, start);
      case BANG:
        return this.#readSection(text, start);
      case QUESTION:
        return this.#readInstruction(text, start);
      default:
        return this.#readStartTag(text, start);
    }
  }

  #readStartTag(text: string, start: number): number {
    const name = readName(text, start + 1);
    if (name === undefined) return this.#await(">");
    const attributes: Record<string, string> = {};
    let index = start + 1 + name.length;
    for (let count = 0;; count++) {
      const next = skipSpace(text, index);
      if (next === text.length) return this.#await(">");
      const code = text.charCodeAt(next);
      if (code === GREATER) return this.#open(name, attributes, next + 1);
      if (code === SLASH) {
        if (next + 1 === text.length) return this.#await(">");
        if (text.charCodeAt(next + 1) !== GREATER) throw malformed(`<${name}> holds a stray "/"`);
        return this.#close(this.#open(name, attributes, next + 2));
      }
      if (next === index) throw malformed(`<${name}> lacks a blank before an attribute`);
      if (count === MAX_ATTRIBUTES) throw malformed(`<${name}> has over ${count} attributes`);
      index = readAttribute(text, next, attributes);
      if (index === INCOMPLETE) return this.#await(">");
    }
  }

  #readEndTag(text: string, start: number): number {
    const name = readName(text, start + 2);
    if (name === undefined) return this.#await(">");
    const end = skipSpace(text, start + 2 + name.length);
    if (end === text.length) return this.#await(">");
    if (text.charCodeAt(end) !== GREATER) throw malformed(`</${name}> holds more than a name`);
    const expected = this.#openNames.at(-1);
    if (name !== expected) {
      throw malformed(`</${name}> closes ${expected === undefined ? "nothing" : `<${expected}>`}`);
    }
    return this.#close(end + 1);
  }

  #readInstruction(text: string, start: number): number {
    const end = text.indexOf("?>", start + 2);
    if (end < 0) return this.#await("?>");
    checkInstruction(text.slice(start + 2, end), { atStart: this.#atStart });
    return end + 2;
  }

  #readSection(text: string, start: number): number {
    const opening = text.slice(start, start + "<![CDATA[".length);
    if (opening.startsWith("<!--")) {
      const end = text.indexOf("-->", start + "<!--".length);
      if (end < 0) return this.#await("-->");
      if (text.indexOf("--", start + "<!--".length) < end) throw malformed('a comment holds "--"');
      return end + "-->".length;
    }
    if (opening === "<![CDATA[") {
      if (this.#openNames.length === 0) throw malformed("CDATA stands outside the root element");
      const end = text.indexOf("]]>", start + opening.length);
      if (end < 0) return this.#await("]]>");
      this.#sink.text(normalizeLineEnds(text.slice(start + opening.length, end)));
      return end + "]]>".length;
    }
    if ("<!--".startsWith(opening) || "<![CDATA[".startsWith(opening)) return this.#await("");
    throw /^<![A-Z]/.test(opening) ? doctypeRefused() : malformed('"<!" begins no known markup');
  }

  #open(name: string, attributes: Record<string, string>, end: number): number {
    if (this.#openNames.length === 0) {
      if (this.#sawRoot) throw malformed(`<${name}> follows the root element`);
      this.#sawRoot = true;
    }
    this.#openNames.push(name);
    this.position = end - this.#shift;
    this.#sink.open(name, attributes);
    return end;
  }

  #close(end: number): number {
    this.#openNames.pop();
    this.position = end - this.#shift;
    this.#sink.close();
    return end;
  }
}

/** The name that begins at `start`, or `undefined` if the text ends first. */
function readName(text: string, start: number): string | undefined {
  let hash = 0;
  let end = start;
  for (;; end++) {
    if (end === text.length) return undefined;
    const code = text.charCodeAt(end);
    if (code <= GREATER && (code <= SPACE || code >= LESS || code === SLASH)) break;
    hash = (hash * 31 + code) | 0;
  }
  const slot = hash & (knownNames.length - 1);
  const known = knownNames[slot];
  if (end > start && known.length === end - start) {
    let same = 0;
    while (same < known.length && known.charCodeAt(same) === text.charCodeAt(start + same)) same++;
    if (same === known.length) return known;
  }
  const name = text.slice(start, end);
  if (!isName(name)) throw malformed(`${quoted(name)} is not a name`);
  // A property key is interned, and does not keep the text that it was cut from alive.
  return knownNames[slot] = Object.keys({ [name]: true })[0];
}

/** Adds the attribute that begins at `start`, and gives the index behind it. */
function readAttribute(text: string, start: number, attributes: Record<string, string>): number {
  const name = readName(text, start);
  if (name === undefined) return INCOMPLETE;
  const equals = skipSpace(text, start + name.length);
  if (equals === text.length) return INCOMPLETE;
  if (text.charCodeAt(equals) !== EQUALS) throw malformed(`the attribute ${name} has no value`);
  const opening = skipSpace(text, equals + 1);
  if (opening === text.length) return INCOMPLETE;
  const quote = text.charCodeAt(opening);
  if (quote !== QUOTE && quote !== APOSTROPHE) throw malformed(`${name} lacks quotation marks`);
  let plain = true;
  let end = opening + 1;
  for (;; end++) {
    if (end === text.length) return INCOMPLETE;
    const code = text.charCodeAt(end);
    if (code === quote) break;
    if (code === LESS) throw malformed(`the attribute ${name} holds "<"`);
    if (code === AMPERSAND || code < SPACE) plain = false;
  }
  const raw = text.slice(opening + 1, end);
  setAttribute(attributes, name, plain ? raw : decodeAttribute(raw));
  return end + 1;
}

/** Adds an attribute, which an element may have only once. */
export function setAttribute(
  attributes: Record<string, string>,
  name: string,
  value: string,
): void {
  if (Object.hasOwn(attributes, name)) throw malformed(`the attribute ${name} is given twice`);
  if (name !== "__proto__") attributes[name] = value;
  // Outside Deno, assigning to this name would drop the attribute.
  else {Object.defineProperty(attributes, name, {
      value,
      enumerable: true,
      writable: true,
      configurable: true,
    });}
}

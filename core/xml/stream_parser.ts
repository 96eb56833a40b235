import { LimitError, type Limits } from "../limits.ts";
import { skipSpace } from "./characters.ts";
import { malformed } from "./errors.ts";
import { ExternalTokenizer, type ParseXmlStream } from "./external_tokenizer.ts";
import { Tokenizer } from "./tokenizer.ts";
import { type StreamHandler, TreeBuilder } from "./tree_builder.ts";
import { Utf8Reader, utf8Size } from "./utf8.ts";

/** Options of {@linkcode StreamParser}. */
export interface StreamParserOptions {
  limits: Limits;
  /** Which of the limits bounds a message. */
  sizeLimit: "messageBytes" | "handshakeMessageBytes";
  /** Another parser to use in place of the built-in one. */
  parser?: ParseXmlStream;
}

// An element costs far more memory than its shortest form, `<a/>`, costs bytes. Real messages have
// over twenty bytes to an element.
const BYTES_PER_ELEMENT = 16;
/** Blanks keep a link alive, so even the smallest limit leaves room for some. */
const MIN_BLANKS = 1024;

/**
 * Parses the bytes of a connection, cut anywhere, into the stream header and the messages below
 * it. After it has thrown it must not be used again.
 */
export class StreamParser {
  readonly #options: StreamParserOptions;
  readonly #maxBytes: number;
  readonly #reader = new Utf8Reader();
  readonly #tokenizer: Tokenizer | ExternalTokenizer;
  #atStart = true;
  /** The text being parsed, and where in it the latest message ended. */
  #text = "";
  #boundary = 0;
  /** What came of the current message before `#text`: so many bytes, and text not yet measured. */
  #earlierBytes = 0;
  #unmeasured = "";
  /** The blanks since the latest message. Our parser drops them, but another may keep them. */
  #blanks = 0;

  constructor(handler: StreamHandler, options: StreamParserOptions) {
    this.#options = options;
    this.#maxBytes = options.limits[options.sizeLimit];
    const maxElements = Math.max(1024, this.#maxBytes / BYTES_PER_ELEMENT);
    const builder = new TreeBuilder({
      nesting: options.limits.nesting,
      countsRoot: false,
      onElement: (count) => {
        if (count > maxElements) throw this.#tooLarge(`A message of ${count} elements`);
      },
    }, {
      open: (root) => (this.#endMessage(), handler.open(root)),
      child: (child) => (this.#endMessage(), handler.child(child)),
      close: () => (this.#endMessage(), handler.close()),
    });
    this.#tokenizer = options.parser
      ? new ExternalTokenizer(options.parser, builder)
      : new Tokenizer(builder);
  }

  /** Whether a message has begun and not ended. */
  get inMessage(): boolean {
    return this.#earlierBytes > 0 || this.#unmeasured !== "";
  }

  /** Parses more bytes. Only with an external parser does it give a promise, to wait for. */
  write(bytes: Uint8Array): Promise<void> | void {
    let text = this.#reader.decode(bytes);
    if (this.#atStart && text !== "") {
      this.#atStart = false;
      if (text.startsWith("\uFEFF")) text = text.slice(1);
    }
    this.#text = text;
    this.#boundary = 0;
    const parsing = this.#tokenizer.write(text);
    return parsing ? parsing.then(() => this.#endWrite()) : this.#endWrite();
  }

  /** Lets an external parser finish. */
  dispose(): void {
    if (this.#tokenizer instanceof ExternalTokenizer) this.#tokenizer.dispose();
  }

  #endMessage(): void {
    const end = this.#tokenizer.position;
    if (this.#mayExceed(end - this.#boundary)) this.#measure(this.#messageText(end));
    this.#boundary = end;
    this.#earlierBytes = this.#blanks = 0;
    this.#unmeasured = "";
  }

  #endWrite(): void {
    if (this.#reader.failed) throw malformed("the input is not valid UTF-8");
    if (this.inMessage) this.#earlierBytes += this.#reader.decodedBytes;
    else {
      this.#unmeasured = this.#messageText(this.#text.length);
      if (this.#options.parser) this.#countBlanks();
    }
    this.#text = "";
    if (this.#mayExceed(0)) this.#measure("");
  }

  #countBlanks(): void {
    this.#blanks += this.#text.length - this.#boundary - this.#unmeasured.length;
    if (this.#blanks <= Math.max(MIN_BLANKS, this.#maxBytes)) return;
    throw this.#tooLarge("The number of blanks between two messages");
  }

  /** The current message's part of `#text`, up to `end`; blanks in front of it do not count. */
  #messageText(end: number): string {
    const start = this.inMessage ? this.#boundary : skipSpace(this.#text, this.#boundary);
    return this.#text.slice(start, end);
  }

  /** Whether the message could be too large with so many more UTF-16 units, of 3 bytes at most. */
  #mayExceed(units: number): boolean {
    return this.#earlierBytes + 3 * (this.#unmeasured.length + units) > this.#maxBytes;
  }

  #measure(more: string): void {
    this.#earlierBytes += utf8Size(this.#unmeasured) + utf8Size(more);
    this.#unmeasured = "";
    if (this.#earlierBytes > this.#maxBytes) throw this.#tooLarge("The size of a message in bytes");
  }

  #tooLarge(subject: string): LimitError {
    return new LimitError(this.#options.sizeLimit, this.#maxBytes, subject);
  }
}

import { InfinoteError, toError } from "../errors.ts";
import { FORBIDDEN, isName } from "./characters.ts";
import { doctypeRefused, forbiddenCharacter, malformed, printable, quoted } from "./errors.ts";
import { normalizeLineEnds } from "./references.ts";
import { MAX_ATTRIBUTES, setAttribute, type TokenSink } from "./tokenizer.ts";

/** The callbacks that a {@linkcode ParseXmlStream} is given: a part of those of `@std/xml`. */
export interface XmlCallbacks {
  /** An element begins. */
  onStartElement(
    name: string,
    colonIndex: number,
    uri: string | undefined,
    attributes: { count: number; getName(index: number): string; getValue(index: number): string },
  ): void;
  /** An element ends; also called for one written as `<a/>`. */
  onEndElement(): void;
  /** Character data, with references resolved. */
  onText(text: string): void;
  /** The content of a CDATA section. */
  onCData(text: string): void;
  /** A document type declaration. It throws. */
  onDoctype(): void;
}

/**
 * A streaming parser in the shape of `parseXmlStream` of `@std/xml`. It must report all that a
 * piece of text completes before it asks `source` for the next.
 */
export type ParseXmlStream = (
  source: AsyncIterable<string>,
  callbacks: XmlCallbacks,
  options: { disallowDoctype: boolean },
) => Promise<void>;

/** Drives a parser that pulls its input as if it were our own tokenizer, which is pushed to. */
export class ExternalTokenizer {
  /** Where the latest token ends, as an index into the text given to the running `write`. */
  position = 0;
  #input = Promise.withResolvers<string | undefined>();
  #parsed: PromiseWithResolvers<void> | undefined;
  #failure: Error | undefined;
  /** A CR that ended the last text. `@std/xml` makes two line ends of a CR LF that is cut in two. */
  #heldReturn = "";

  constructor(parse: ParseXmlStream, sink: TokenSink) {
    const callbacks: XmlCallbacks = {
      onStartElement(name, _colonIndex, _uri, given): void {
        if (given.count > MAX_ATTRIBUTES) {
          throw malformed(`<${checked(name)}> has over ${MAX_ATTRIBUTES} attributes`);
        }
        const attributes: Record<string, string> = {};
        for (let index = 0; index < given.count; index++) {
          setAttribute(attributes, checked(given.getName(index)), given.getValue(index));
        }
        sink.open(checked(name), attributes);
      },
      onEndElement: () => sink.close(),
      onText: (text) => sink.text(text),
      onCData: (text) => sink.text(text),
      onDoctype(): void {
        throw doctypeRefused();
      },
    };
    parse(this.#source(), callbacks, { disallowDoctype: true }).then(
      () => this.#fail(new Error("the parser stopped early")),
      (thrown) => this.#fail(toError(thrown)),
    );
  }

  /** Resolves when the parser has taken all of `text`. */
  async write(text: string): Promise<void> {
    // Handing it over tag by tag tells where each message ends, which the size limit needs.
    for (let start = 0; start < text.length; start = this.position) {
      if (this.#failure) throw this.#failure;
      this.position = text.indexOf(">", start) + 1 || text.length;
      const piece = this.#heldReturn + text.slice(start, this.position);
      const [forbidden] = FORBIDDEN.exec(piece) ?? [];
      if (forbidden !== undefined) throw forbiddenCharacter(forbidden);
      this.#heldReturn = piece.endsWith("\r") ? "\r" : "";
      if (piece === "\r") return;
      this.#parsed = Promise.withResolvers();
      // A CR in front of the held one must not end the piece either.
      this.#input.resolve(this.#heldReturn ? normalizeLineEnds(piece.slice(0, -1)) : piece);
      await this.#parsed.promise;
    }
  }

  /** Ends the parser's input. */
  dispose(): void {
    this.#failure ??= malformed("the stream has ended");
    this.#input.resolve(undefined);
  }

  async *#source(): AsyncGenerator<string> {
    while (!this.#failure) {
      const text = await this.#input.promise;
      if (text === undefined) return;
      this.#input = Promise.withResolvers();
      yield text;
      this.#parsed?.resolve();
    }
  }

  #fail(error: Error): void {
    this.#failure ??= error instanceof InfinoteError ? error : malformed(printable(error.message));
    this.#parsed?.reject(this.#failure);
  }
}

function checked(name: string): string {
  if (isName(name)) return name;
  throw malformed(`${quoted(name)} is not a name`);
}

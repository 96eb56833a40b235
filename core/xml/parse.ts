import { type Limits, resolveLimits } from "../limits.ts";
import type { XmlElement } from "./element.ts";
import { malformed } from "./errors.ts";
import { Tokenizer } from "./tokenizer.ts";
import { type StreamHandler, TreeBuilder } from "./tree_builder.ts";

/** Options of {@linkcode parseXml}. */
export interface ParseOptions {
  /** Of the limits, only `nesting` applies to text that is in memory already. */
  limits?: Partial<Limits>;
}

/** Options of {@linkcode parseChildren}. */
export interface ParseChildrenOptions extends ParseOptions {
  /** Accepts a document that breaks off after the root's start tag; a cut child is dropped. */
  allowUnclosed?: boolean;
}

/**
 * Parses a document into its root element. Comments and processing instructions are dropped, and
 * CDATA becomes text. Throws an `XmlError`, or a `LimitError` for nesting that is too deep.
 *
 * @example
 * ```ts
 * import { parseXml, readText } from "../../mod.ts";
 *
 * readText(parseXml('<segment>a<uchar codepoint="12"/>&lt;</segment>')); // "a\f<"
 * ```
 */
export function parseXml(text: string, options: ParseOptions = {}): XmlElement {
  return parse(text, options);
}

/**
 * Parses a document, and hands each child element of the root to `onChild` instead of keeping it.
 * Gives the root, without children. Throws like {@linkcode parseXml}.
 */
export function parseChildren(
  text: string,
  onChild: (child: XmlElement, root: XmlElement) => void,
  options: ParseChildrenOptions = {},
): XmlElement {
  let root: XmlElement;
  return parse(text, options, {
    open: (opened) => root = opened,
    child: (child) => onChild(child, root),
    close() {},
  });
}

function parse(text: string, options: ParseChildrenOptions, handler?: StreamHandler): XmlElement {
  if (!text.isWellFormed()) throw malformed("the input holds half a surrogate pair");
  const { nesting } = resolveLimits(options.limits);
  const builder = new TreeBuilder({ nesting, countsRoot: true }, handler);
  const tokenizer = new Tokenizer(builder);
  tokenizer.write(text.startsWith("\uFEFF") ? text.slice(1) : text);
  if (!options.allowUnclosed || builder.root === undefined) tokenizer.end();
  return builder.root!;
}

import { LimitError } from "../limits.ts";
import type { XmlElement } from "./element.ts";
import type { TokenSink } from "./tokenizer.ts";

/** Takes a document as its root and then each child of the root, which is not kept. */
export interface StreamHandler {
  /** The root's start tag has been read. The element has no children. */
  open(root: XmlElement): void;
  /** A child of the root is complete. */
  child(child: XmlElement): void;
  /** The root's end tag has been read. */
  close(): void;
}

/** Bounds on a tree. */
export interface TreeBounds {
  /** The greatest depth. */
  nesting: number;
  /** Whether the root adds to the depth. A connection's stream header does not. */
  countsRoot: boolean;
  /** Called for each element, with the number of them in the root's current child. */
  onElement?(count: number): void;
}

/** Builds elements from tokens: one whole tree or, given a handler, each child of the root. */
export class TreeBuilder implements TokenSink {
  /** The root element, once it has begun. */
  root: XmlElement | undefined;
  readonly #bounds: TreeBounds;
  readonly #handler: StreamHandler | undefined;
  readonly #path: XmlElement[] = [];
  #elements = 0;

  constructor(bounds: TreeBounds, handler?: StreamHandler) {
    this.#bounds = bounds;
    this.#handler = handler;
  }

  get skipsText(): boolean {
    return this.#path.length <= (this.#handler === undefined ? 0 : 1);
  }

  open(name: string, attributes: Record<string, string>): void {
    const bounds = this.#bounds;
    if (this.#path.length + (bounds.countsRoot ? 1 : 0) > bounds.nesting) {
      throw new LimitError("nesting", bounds.nesting, "The depth of XML elements");
    }
    const opened: XmlElement = { name, attributes, children: [] };
    if (this.skipsText) this.#elements = 0;
    else this.#append(opened);
    bounds.onElement?.(++this.#elements);
    if (this.#path.push(opened) > 1) return;
    this.root = opened;
    this.#handler?.open(opened);
  }

  close(): void {
    const closed = this.#path.pop()!;
    if (this.#path.length === 1) this.#handler?.child(closed);
    else if (this.#path.length === 0) this.#handler?.close();
  }

  text(text: string): void {
    if (this.skipsText || text === "") return;
    const { children } = this.#path[this.#path.length - 1];
    const last = children.length - 1;
    if (last >= 0 && typeof children[last] === "string") children[last] += text;
    else this.#append(text);
  }

  #append(child: XmlElement | string): void {
    const parent = this.#path[this.#path.length - 1];
    // Most elements have one child, and the first push would make room for seventeen.
    if (parent.children.length === 0) parent.children = [child];
    else parent.children.push(child);
  }
}

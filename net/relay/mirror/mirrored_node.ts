import type { FolderEntry } from "../../client/client.ts";
import type { Document } from "../../client/document.ts";
import type { Side } from "./ledger.ts";
import type { Mirror } from "./mirror.ts";

/** A note or folder of a folder mirror, by its names below the two roots. */
export interface Node {
  readonly names: readonly string[];
  readonly type: FolderEntry["type"];
  readonly children: Map<string, Node>;
  /** For a note that is mirrored. */
  open?: { documents: Document[]; mirror?: Mirror };
  /** Whether it has been on both sides. */
  paired?: boolean;
  /** The side on which someone was seen to remove it. */
  removedOn?: Side;
  /** Whether another mirror was found at work on it. Starting again would double more text. */
  echoed?: boolean;
  /** The last failure, so that it is told once. */
  failure?: string;
}

/** `node` and all below it. */
export function* walk(node: Node): Generator<Node> {
  yield node;
  for (const child of node.children.values()) yield* walk(child);
}

/** The node that `names` lead to from `top`, if it is known. */
export function findNode(top: Node, names: readonly string[]): Node | undefined {
  return names.reduce<Node | undefined>((node, name) => node?.children.get(name), top);
}

import { directoryError } from "../../../core/directory/errors.ts";
import {
  CHAT_TYPE,
  FOLDER_TYPE,
  nameKey,
  ROOT_ID,
  spellingKey,
  TEXT_TYPE,
} from "../../../core/directory/node.ts";
import { joinPath } from "../../../core/directory/path.ts";
import { Emitter } from "../../../core/emitter.ts";
import { toError } from "../../../core/errors.ts";
import { delay } from "../../../core/timers.ts";
import { requiredString, requiredUint } from "../../../core/xml/attributes.ts";
import type { XmlAttributes, XmlElement } from "../../../core/xml/element.ts";
import { quoted } from "../../../core/xml/errors.ts";
import { RemoteError } from "../../../core/xml/remote_error.ts";
import type { Link } from "./link.ts";

/** What a node of the tree is. One of type `other` is listed, but cannot be opened. */
export type NodeType = "folder" | "text" | "chat" | "other";

/** A node as one link knows it. Ids hold for one run of the server only. */
export interface RemoteNode {
  readonly id: number;
  readonly name: string;
  readonly type: NodeType;
  readonly parent: RemoteNode | undefined;
  /** By name, from the start of exploring on. */
  children?: Map<string, RemoteNode>;
  explored?: Promise<unknown>;
  /** Whether any call but the one that made it has led here. */
  askedAgain?: boolean;
}

/** The types that can be created. */
export type CreatableType = Exclude<NodeType, "other">;

/** What to make where a path leads nowhere. */
export interface CreateOptions {
  /** The type of the last node. */
  type: CreatableType;
  /** Who is going to write in it. */
  user?: string;
  /** Gets each node that this call makes. */
  made?: RemoteNode[];
}

const WIRE_TYPES: Record<CreatableType, string> = {
  folder: FOLDER_TYPE,
  text: TEXT_TYPE,
  chat: CHAT_TYPE,
};

// Another client's unfinished creation reserves a name before the node is announced.
const RESERVED_NAME_WAITS_MS = [10, 100, 1000];

/** The part of the server's tree that one link has explored, kept up to date. */
export class RemoteTree extends Emitter<{ added: RemoteNode; removed: RemoteNode }> {
  readonly link: Link;
  /** Resolves when the last removal that we asked for is answered. Unset if none is under way. */
  removal: Promise<unknown> | undefined;
  readonly #root: RemoteNode = { id: ROOT_ID, name: "", type: "folder", parent: undefined };
  readonly #nodes = new Map([[ROOT_ID, this.#root]]);

  constructor(link: Link) {
    super();
    this.link = link;
    link.on("notice", (message) => {
      try {
        this.#take(message);
      } catch (error) {
        link.abort(toError(error));
      }
    });
  }

  /** Whether the server still has `node`. */
  has(node: RemoteNode): boolean {
    return this.#nodes.get(node.id) === node;
  }

  /** Whether the server has no node with this id, explored or not. Only a refusal tells. */
  async lacks(id: number): Promise<boolean> {
    if (this.#nodes.has(id)) return false;
    try {
      return await this.link.request("add-node", { parent: id, type: "", name: "" }, () => false);
    } catch (error) {
      if (error instanceof RemoteError) return error.code === "not-found";
      throw error;
    }
  }

  /** The node at a path. With `create`, a missing one is made, and so are the folders above it. */
  async find(names: readonly string[], create?: CreateOptions): Promise<RemoteNode> {
    let node = this.#root;
    for (const [index, name] of names.entries()) {
      const child = childNamed(await this.explore(node), name);
      if (child) node = child;
      else if (create) {
        node = await this.#ensure(node, names.slice(index), create);
      } else {
        const path = quoted(joinPath(names.slice(0, index + 1)));
        throw directoryError("not-found", `There is no note or folder ${path}`);
      }
      if (!create?.made?.includes(node)) node.askedAgain = true;
    }
    return node;
  }

  /** The children of a folder. The server allows one look, and then tells of each change. */
  async explore(folder: RemoteNode): Promise<Map<string, RemoteNode>> {
    if (folder.type !== "folder") {
      throw directoryError("not-a-folder", `${quoted(pathOf(folder))} is not a folder`);
    }
    folder.explored ??= this.link.request("explore-node", { id: folder.id }, (answer) => {
      folder.children ??= new Map();
      this.#take(answer);
      return answer.name === "explore-end" || undefined;
    }).catch((error) => {
      folder.explored = undefined;
      throw about(pathOf(folder), error);
    });
    await folder.explored;
    return folder.children!;
  }

  /** Makes a node. */
  async add(
    folder: RemoteNode,
    name: string,
    type: CreatableType,
    aim?: XmlAttributes,
  ): Promise<RemoteNode> {
    // infinoted tells only those who have explored the folder.
    await this.explore(folder);
    const attributes = { parent: folder.id, type: WIRE_TYPES[type], name, ...aim };
    try {
      const { node } = await this.link.request("add-node", attributes, (answer) => (
        { node: this.#take(answer) }
      ));
      if (node) return node;
      throw directoryError("not-found", "The folder was removed");
    } catch (error) {
      const refusesName = error instanceof RemoteError && error.code === "invalid-name";
      const hint = refusesName && /\P{ASCII}/u.test(name)
        ? " (infinoted 0.7 creates only names in ASCII)"
        : "";
      throw about(joinPath([...namesOf(folder), name]), error, hint);
    }
  }

  /** Removes a note, or a folder with all that is in it. */
  async remove(node: RemoteNode): Promise<void> {
    if (node === this.#root) {
      throw directoryError("root-not-removable", "The root folder cannot be removed");
    }
    const answered = this.link
      .request("remove-node", { id: node.id }, (answer) => (this.#take(answer), true));
    const removal = this.removal = answered.catch(() => {}).then(() => {
      if (this.removal === removal) this.removal = undefined;
    });
    await answered.catch((error) => Promise.reject(about(pathOf(node), error)));
  }

  /** Makes the first node of a path, or gives the one that someone else has made meanwhile. */
  async #ensure(
    folder: RemoteNode,
    [name, ...below]: readonly string[],
    { type, user, made }: CreateOptions,
  ): Promise<RemoteNode> {
    // Told what the node is for, our server refuses now what it would refuse later.
    const aim = this.link.keepsLog && !made?.length
      ? { "aim-path": below.join("/"), "aim-type": WIRE_TYPES[type], "aim-user": user }
      : undefined;
    for (let attempt = 0;; attempt++) {
      try {
        const node = await this.add(folder, name, below.length > 0 ? "folder" : type, aim);
        made?.push(node);
        return node;
      } catch (error) {
        if (!(error instanceof RemoteError && error.code === "name-exists")) throw error;
        const theirs = childNamed(folder.children!, name);
        if (theirs) return theirs;
        const twin = [...folder.children!.keys()].find((other) => nameKey(other) === nameKey(name));
        if (twin !== undefined) {
          const clash = `${quoted(name)} clashes with ${quoted(twin)} in ${quoted(pathOf(folder))}`;
          throw directoryError("name-exists", `${clash}: names must differ by more than case`);
        }
        if (attempt === RESERVED_NAME_WAITS_MS.length) throw error;
        await delay(RESERVED_NAME_WAITS_MS[attempt], this.link.signal);
      }
    }
  }

  /** Follows a message of the directory, and gives the node that it adds. */
  #take(message: XmlElement): RemoteNode | undefined {
    if (message.name === "remove-node") {
      const node = this.#nodes.get(requiredUint(message, "id"));
      if (node?.parent) this.#forget(node);
    }
    if (message.name !== "add-node") return undefined;
    const id = requiredUint(message, "id");
    const parent = this.#nodes.get(requiredUint(message, "parent"));
    if (!parent?.children || this.#nodes.has(id)) return undefined;
    const wireType = requiredString(message, "type");
    const type = Object.entries(WIRE_TYPES).find(([, wire]) => wire === wireType)?.[0] ?? "other";
    const node = { id, name: requiredString(message, "name"), type: type as NodeType, parent };
    this.#nodes.set(id, node);
    parent.children.set(node.name, node);
    this.emit("added", node);
    return node;
  }

  #forget(top: RemoteNode): void {
    top.parent!.children!.delete(top.name);
    const gone = [top];
    for (const node of gone) {
      this.#nodes.delete(node.id);
      for (const child of node.children?.values() ?? []) gone.push(child);
    }
    for (const node of gone.reverse()) this.emit("removed", node);
  }
}

/** The path of a node, as the server spells it. */
export function pathOf(node: RemoteNode): string {
  return joinPath(namesOf(node));
}

/** A server's error with the path that it is about; any other error as it is. */
export function about(path: string, error: unknown, hint = ""): unknown {
  if (!(error instanceof RemoteError)) return error;
  return new RemoteError(error.domain, error.number, `${quoted(path)}: ${error.message}${hint}`);
}

/** The names along the path of a node. */
export function namesOf(node: RemoteNode): string[] {
  const names = [];
  for (; node.parent; node = node.parent) names.push(node.name);
  return names.reverse();
}

/** The child with exactly this name, or else with another spelling of it. */
function childNamed(children: Map<string, RemoteNode>, name: string): RemoteNode | undefined {
  const exact = children.get(name);
  // Most names have one spelling only, and filling a large folder must not search it each time.
  if (exact || !/[&\P{ASCII}]/u.test(name)) return exact;
  const key = spellingKey(name);
  for (const child of children.values()) if (spellingKey(child.name) === key) return child;
}

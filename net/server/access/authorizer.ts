import { abortable } from "../../../core/abortable.ts";
import { requestError } from "../../../core/directory/errors.ts";
import {
  MANAGEMENT_RIGHTS,
  type Right,
  RIGHTS,
  type Sheet,
} from "../../../core/directory/rights.ts";
import { toError } from "../../../core/errors.ts";
import { element, type XmlElement } from "../../../core/xml/element.ts";
import type { Connection } from "../connections/connection.ts";
import type { AccessRequest, ServeOptions } from "../options.ts";
import { pathOf, type TreeNode } from "../tree.ts";

/** Whether the access rules on disk give everybody this right at the node. */
export function hasRight(node: TreeNode | undefined, right: Right): boolean {
  for (; node !== undefined; node = node.parent) {
    const granted = node.sheet?.[right];
    if (granted !== undefined) return granted;
  }
  return true;
}

/** Throws unless the access rules on disk give everybody these rights at the node. */
export function checkRights(node: TreeNode, ...rights: Right[]): void {
  const lacking = rights.find((right) => !hasRight(node, right));
  if (lacking === undefined) return;
  throw requestError("permission-denied", `The access rules of ${pathOf(node)} deny ${lacking}`);
}

/** A node's own rules as children of the message that announces it. Gobby's dialogs heed them. */
export function aclElements({ parent, sheet }: TreeNode): XmlElement[] {
  const rights: Sheet = parent ? sheet ?? {} : {
    ...Object.fromEntries(RIGHTS.map((right) => [right, true])),
    ...Object.fromEntries(MANAGEMENT_RIGHTS.map((right) => [right, false])),
    ...sheet,
  };
  const answers = Object.entries(rights).map(([right, granted]) => [right, granted ? "yes" : "no"]);
  if (answers.length === 0) return [];
  const attributes = { id: "default", ...Object.fromEntries(answers) };
  return [element("acl", {}, [element("sheet", attributes)])];
}

/** Asks the host's `authorize` hook. */
export class Authorizer {
  readonly #hook: ServeOptions["authorize"];
  readonly #report: (error: Error) => void;

  constructor(hook: ServeOptions["authorize"], report: (error: Error) => void) {
    this.#hook = hook;
    this.#report = report;
  }

  /** Whether there is a hook to ask. */
  get active(): boolean {
    return this.#hook !== undefined;
  }

  /** Whether the hook agrees. */
  async allows(
    { username, address, gone }: Connection,
    action: AccessRequest["action"],
    node: Pick<TreeNode, "path">,
    user?: string,
  ): Promise<boolean> {
    const hook = this.#hook;
    if (hook === undefined) return true;
    try {
      const answer = hook({ action, path: pathOf(node), user, username, address });
      if (typeof answer === "boolean") return answer;
      // A hook that never answers must not keep the server from closing.
      return await abortable(Promise.resolve(answer), gone) === true;
    } catch (error) {
      if (!gone.aborted) this.#report(toError(error));
      return false;
    }
  }

  /** Throws unless the hook agrees. */
  async check(
    client: Connection,
    action: AccessRequest["action"],
    node: Pick<TreeNode, "path">,
    user?: string,
  ): Promise<void> {
    if (await this.allows(client, action, node, user)) return;
    throw requestError("permission-denied", `You may not ${action} ${pathOf(node)}`);
  }

  /** Throws unless the client could have learnt the node's id by listing: ids are easy to guess. */
  async checkReach(client: Connection, node: TreeNode): Promise<void> {
    for (let folder = node.parent; folder && !client.explored.has(folder); folder = folder.parent) {
      const allowed = hasRight(folder, "can-explore-node") &&
        await this.allows(client, "read", folder);
      if (!allowed) throw requestError("permission-denied", `You may not use the node ${node.id}`);
    }
  }
}

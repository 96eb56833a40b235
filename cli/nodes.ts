import { spellingKey } from "../core/directory/node.ts";
import type { Client, FolderEntry } from "../net/client/client.ts";
import { type NodeAddress, urlOf } from "./address.ts";
import { CommandError } from "./failure.ts";

/** The name and type of what is at an address. Throws "not-found" if nothing is. */
export async function findEntry(
  client: Client,
  address: NodeAddress,
  signal: AbortSignal,
): Promise<FolderEntry> {
  const { path } = address;
  if (path === "/") return { name: "", type: "folder" };
  const slash = path.lastIndexOf("/");
  const siblings = await client.list(path.slice(0, slash + 1), { signal });
  const wanted = path.slice(slash + 1);
  const entry = siblings.find(({ name }) => name === wanted) ??
    siblings.find(({ name }) => spellingKey(name) === spellingKey(wanted));
  if (entry !== undefined) return entry;
  throw new CommandError("not-found", `There is no note or folder at ${urlOf(address)}`);
}

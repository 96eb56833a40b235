import { runtime } from "./current.ts";
import type { Network } from "./types.ts";

/** The runtime's sockets and DNS. A browser has none. */
export async function loadNetwork(): Promise<Network | undefined> {
  if (runtime === "browser") return undefined;
  if (runtime === "deno") return (await import("./deno_network.ts")).network;
  if (runtime === "workerd") return (await import("./workerd_network.ts")).network;
  return (await import("./node_network.ts")).network;
}

import type { ServeOptions, Server } from "./options.ts";

/**
 * Starts a server that Gobby and {@linkcode connect} can use. Rejects with a `StorageError` if
 * another server has the same `root`, or the root's access rules cannot be read.
 *
 * @example
 * ```ts
 * import { serve } from "../../mod.ts";
 *
 * await using server = await serve();
 * console.log(server.url);
 * ```
 */
export async function serve(options: ServeOptions = {}): Promise<Server> {
  const { startServer } = await import("./server.ts");
  return await startServer(options);
}

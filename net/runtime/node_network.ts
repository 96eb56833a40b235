// Node's modules are taken on need, not imported: this file shares a chunk of the built package
// with code that browsers load.
// deno-lint-ignore-file no-process-global
import type { Resolver } from "node:dns/promises";
import { abortable } from "../../core/abortable.ts";
import { NodeSocket } from "./node_socket.ts";
import type { DnsQuery, Network } from "./types.ts";

async function ask<Answer>(
  { nameServer, signal }: DnsQuery,
  question: (resolver: Resolver) => Promise<Answer>,
): Promise<Answer> {
  signal.throwIfAborted();
  const resolver = new (process.getBuiltinModule("node:dns/promises").Resolver)();
  if (nameServer) {
    const { ipAddr, port = 53 } = nameServer;
    resolver.setServers([`${ipAddr.includes(":") ? `[${ipAddr}]` : ipAddr}:${port}`]);
  }
  try {
    return await abortable(question(resolver), signal);
  } finally {
    resolver.cancel();
  }
}

/** The sockets and DNS of Node and Bun. */
export const network: Network = {
  async connect({ hostname: host, port }, signal) {
    signal.throwIfAborted();
    const socket = process.getBuiltinModule("node:net").connect({
      host,
      port,
      allowHalfOpen: true,
    });
    const connected = new Promise<NodeSocket>((resolve, reject) => {
      socket.once("connect", () => resolve(new NodeSocket(socket))).once("error", reject);
    });
    try {
      return await abortable(connected, signal);
    } catch (error) {
      socket.destroy();
      // For a name with several addresses Node gives all failures, under no message.
      throw error instanceof AggregateError ? error.errors[0] : error;
    }
  },
  dns: {
    async services(name, query) {
      const records = await ask(query, (resolver) => resolver.resolveSrv(name));
      return records.map(({ name, ...rest }) => ({ ...rest, target: name.replace(/\.?$/, ".") }));
    },
    addresses: (name, type, query) =>
      ask(query, (resolver) => type === "A" ? resolver.resolve4(name) : resolver.resolve6(name)),
    readHostsFile: (path) => process.getBuiltinModule("node:fs/promises").readFile(path, "utf8"),
  },
  async withWebSocket(url, { ca, credentials }, use) {
    const { openWebSocket } = await import("./node_websocket.ts");
    return await use(openWebSocket(url, ca, credentials));
  },
};

import { invalidOption } from "../errors.ts";
import type { Network } from "./types.ts";

/** Deno's sockets and DNS. */
export const network: Network = {
  connect: (address, signal) => Deno.connect({ ...address, signal }),
  dns: {
    services: (name, query) => Deno.resolveDns(name, "SRV", query),
    addresses: (name, type, query) => Deno.resolveDns(name, type, query),
    readHostsFile: (path) => Deno.readTextFile(path),
  },
  startTls: (socket, hostname) => Deno.startTls(socket as Deno.TcpConn, { hostname }),
  async withWebSocket(url, { ca, credentials }, use) {
    if (Deno.version.deno === "2.5.0") {
      // It would pass over `client` in silence.
      throw invalidOption(
        "On wss://, trust and credentials need Deno 2.5.1 or later. On 2.5.0, name a CA in DENO_CERT",
      );
    }
    const caCerts = ca === undefined ? [] : [ca];
    const client = Deno.createHttpClient({ caCerts, ...credentials });
    try {
      // The second argument is Deno's own, which a browser's type library does not know.
      return await use(new WebSocket(url, { client } as never));
    } finally {
      client.close();
    }
  },
};

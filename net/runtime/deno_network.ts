import type { Network } from "./types.ts";

/** Deno's sockets and DNS. */
export const network: Network = {
  connect: (address, signal) => Deno.connect({ ...address, signal }),
  dns: {
    services: (name, query) => Deno.resolveDns(name, "SRV", query),
    addresses: (name, type, query) => Deno.resolveDns(name, type, query),
    readHostsFile: (path) => Deno.readTextFile(path),
  },
  startTls: (socket, { hostname, ca }) =>
    Deno.startTls(socket as Deno.TcpConn, { hostname, caCerts: ca === undefined ? [] : [ca] }),
  async withWebSocket(url, { ca, credentials }, use) {
    const caCerts = ca === undefined ? [] : [ca];
    const client = Deno.createHttpClient({ caCerts, ...credentials, http2: false });
    try {
      // The second argument is Deno's own, which a browser's type library does not know.
      return await use(new WebSocket(url, { client } as never));
    } finally {
      client.close();
    }
  },
};

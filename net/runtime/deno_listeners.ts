import { delay } from "../../core/timers.ts";
import type { Listeners } from "./types.ts";

const RETRY_MS = 100;

/** Deno's listeners. */
export const listeners: Listeners = {
  tcp(address, tcpBacklog, service) {
    const listener = Deno.listen({ ...address, tcpBacklog });
    let open = true;
    async function accept(): Promise<void> {
      let failing = false;
      while (open) {
        try {
          const conn = await listener.accept();
          failing = false;
          service.admit(conn, conn.remoteAddr.hostname);
        } catch (error) {
          if (!open) return;
          if (!failing) service.report(error);
          failing = true;
          await delay(RETRY_MS);
        }
      }
    }
    const accepting = accept();
    return {
      port: listener.addr.port,
      close(): Promise<void> {
        open = false;
        listener.close();
        return accepting;
      },
    };
  },

  http(address, { credentials, respond }) {
    const stop = new AbortController();
    const server = Deno.serve({
      ...address,
      ...credentials && { cert: credentials.cert, key: credentials.key },
      signal: stop.signal,
      onListen(): void {},
    }, (request, info) => respond(request, info.remoteAddr.hostname));
    return {
      port: server.addr.port,
      close(): Promise<void> {
        stop.abort();
        return server.finished;
      },
    };
  },
};

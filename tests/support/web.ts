/** Serves `handler` on a free loopback port. */
export function startWeb(handler) {
  const server = Deno.serve({ hostname: "127.0.0.1", port: 0, onListen() {} }, handler);
  const host = `127.0.0.1:${server.addr.port}`;
  return {
    url: `http://${host}`,
    socketUrl: `ws://${host}`,
    port: server.addr.port,
    close: () => server.shutdown(),
    [Symbol.asyncDispose]: () => server.shutdown(),
  };
}

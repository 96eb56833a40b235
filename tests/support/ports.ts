import { until } from "./wait.ts";

/** A loopback port that was free a moment ago, for programs that cannot pick their own. */
export function freePort() {
  using listener = Deno.listen({ hostname: "127.0.0.1", port: 0 });
  return listener.addr.port;
}

/** Waits until something accepts connections on a loopback port. */
export function untilListening(port) {
  const accepts = () =>
    Deno.connect({ hostname: "127.0.0.1", port }).then((conn) => (conn.close(), true), () => false);
  return until(accepts, `a listener on port ${port}`);
}

import { Buffer } from "node:buffer";
import { sleep } from "./wait.ts";

/**
 * A loopback TCP proxy in front of `targetPort` that misbehaves on demand. Faults strike the links
 * that exist at that moment; new links are sound unless refused.
 */
export function startProxy(targetPort) {
  const rates = { up: Infinity, down: Infinity };
  const listener = Deno.listen({ hostname: "127.0.0.1", port: 0 });
  const links = new Set();
  const tasks = new Set();
  let refusing = false;
  let rewrite;

  function end(link) {
    links.delete(link);
    link.resume?.();
    for (const conn of link.conns.splice(0)) conn.close();
  }

  async function carry(link, from, to, direction) {
    const bytes = new Uint8Array(65536);
    try {
      for (
        let count;
        (count = await from.read(bytes)) !== null;
      ) {
        await link.stalled;
        if (link.muted.has(direction)) continue;
        if (rewrite && direction === "up") {
          const text = rewrite(Buffer.from(bytes.subarray(0, count)).toString("latin1"));
          if (text === undefined) break;
          bytes.set(Buffer.from(text, "latin1"));
        }
        const allowed = Math.min(count, link.allowance[direction]);
        link.allowance[direction] -= allowed;
        if (direction === "down") proxy.bytesDown += allowed;
        for (let sent = 0; sent < allowed;) {
          const end = Math.min(allowed, sent + Math.ceil(rates[direction] / 20));
          if (rates[direction] < Infinity) await sleep(1000 * (end - sent) / rates[direction]);
          sent += await to.write(bytes.subarray(sent, end));
        }
        if (allowed < count) break;
      }
    } catch { /* The other direction has ended the link. */ }
    await link.stalled;
    end(link);
  }

  async function link(client) {
    const server = refusing
      ? undefined
      : await Deno.connect({ hostname: "127.0.0.1", port: targetPort }).catch(() => undefined);
    if (!server || refusing) return [client, server].forEach((conn) => conn?.close());
    const allowance = { up: Infinity, down: Infinity };
    const link = { conns: [client, server], muted: new Set(), allowance };
    link.conns.forEach((conn) => conn.setNoDelay(true));
    links.add(link);
    await Promise.all([carry(link, client, server, "up"), carry(link, server, client, "down")]);
  }

  const accepting = (async () => {
    for await (const client of listener) {
      const task = link(client).finally(() => tasks.delete(task));
      tasks.add(task);
    }
  })();

  const proxy = {
    port: listener.addr.port,
    url: `infinote://127.0.0.1:${listener.addr.port}`,
    /** How much the server has sent through it. */
    bytesDown: 0,
    /** Closes every link. */
    cut: () => links.forEach(end),
    /** Closes each link once `bytes` more have gone "up" to the server or "down" from it. */
    cutAfter: (direction, bytes) => links.forEach((link) => link.allowance[direction] = bytes),
    /** Holds all bytes, and the news of a close, until `heal()`. */
    stall: () =>
      links.forEach((link) => link.stalled ??= new Promise((resume) => link.resume = resume)),
    /** Swallows what goes "up", "down" or "both" ways. */
    mute(direction = "both") {
      const directions = direction === "both" ? ["up", "down"] : [direction];
      links.forEach((link) => directions.forEach((each) => link.muted.add(each)));
    },
    /** Lets stalled links go on. Muted ones have lost bytes, so they are closed. */
    heal() {
      for (const link of links) {
        if (link.muted.size > 0) end(link);
        link.resume?.();
        link.stalled = link.resume = undefined;
      }
    },
    /** Lets every link, new ones too, carry so many bytes a second "up" or "down". */
    throttle: (direction, bytesPerSecond) => void (rates[direction] = bytesPerSecond),
    /** Passes each read that goes up through `change`, which keeps its length or closes the link. */
    rewrite: (change) => void (rewrite = change),
    /** Whether new links are closed at once. */
    refuse: (value = true) => void (refusing = value),
    async close() {
      refusing = true;
      listener.close();
      proxy.cut();
      await Promise.all([accepting, ...tasks]);
    },
    [Symbol.asyncDispose]: () => proxy.close(),
  };
  return proxy;
}

import { TcpConnection } from "../../net/transport/tcp_connection.ts";
import { dial } from "../../net/xmpp/dial.ts";
import { XmppConnection } from "../../net/xmpp/xmpp_connection.ts";

/** Test options under which a socket or a timer that is left behind fails the test. */
export const NO_LEAKS = { sanitizeOps: true, sanitizeResources: true };

/** `Deno.test` with {@linkcode NO_LEAKS}. */
export function leakTest(name, fn) {
  Deno.test({ ...NO_LEAKS, name, fn });
}

export const HEADER = '<stream:stream xmlns="jabber:client" version="1.0" ' +
  'xmlns:stream="http://etherx.jabber.org/streams">';

/** Runs `handle` for each connection to a loopback port. `results` has what each gave or threw. */
export function listenTcp(handle, hostname = "127.0.0.1") {
  const listener = Deno.listen({ hostname, port: 0 });
  const links = [];
  const results = [];
  const accepting = (async () => {
    for await (const conn of listener) {
      links.push(new TcpConnection(conn));
      results.push(Promise.try(handle, links.at(-1)).catch((error) => error));
    }
  })();
  return {
    port: listener.addr.port,
    url: `infinote://${hostname}:${listener.addr.port}`,
    results,
    async [Symbol.asyncDispose]() {
      listener.close();
      await accepting;
      links.forEach((link) => link.close());
      for (const result of await Promise.all(results)) {
        if (result instanceof XmppConnection) result.abort();
      }
    },
  };
}

/** Our server site on a loopback port. */
export function listenXmpp(options = {}) {
  return listenTcp((tcp) => XmppConnection.accept(tcp, options));
}

/** A client and a server that are connected to each other. */
export async function connectPair(serverOptions = {}, clientOptions = {}) {
  const site = listenXmpp(serverOptions);
  try {
    const client = await dial(site.url, clientOptions);
    const server = await site.results.at(-1);
    const dispose = () => (client.abort(), site[Symbol.asyncDispose]());
    return { client, server, [Symbol.asyncDispose]: dispose };
  } catch (error) {
    error.serverSaw = await site.results.at(-1);
    await site[Symbol.asyncDispose]();
    throw error;
  }
}

/** Gathers what a connection receives. */
export function collect(connection) {
  const messages = [];
  connection.listen((message) => messages.push(message));
  return messages;
}

/** Speaks text over a `TcpConnection`, for the part of a peer that follows a script. */
export function rawPeer(tcp) {
  let unread = "";
  return {
    say: (text) => tcp.write(new TextEncoder().encode(text)),
    /** Gives all text up to and including `marker`, or up to the end of the connection. */
    async hear(marker) {
      while (marker === undefined || !unread.includes(marker)) {
        const bytes = await tcp.read().catch(() => null);
        if (bytes === null) return unread;
        unread += new TextDecoder().decode(bytes);
      }
      const heard = unread.slice(0, unread.indexOf(marker) + marker.length);
      unread = unread.slice(heard.length);
      return heard;
    },
    close: () => tcp.close(),
    [Symbol.dispose]: () => tcp.close(),
  };
}

/** A scripted client that has sent its header and read the features. */
export async function rawClient(port) {
  const peer = rawPeer(await TcpConnection.connect(`127.0.0.1:${port}`));
  await peer.say(HEADER);
  return Object.assign(peer, { features: await peer.hear("</stream:features>") });
}

/** A scripted client that has got through SASL ANONYMOUS. */
export async function openRawClient(port) {
  const peer = await rawClient(port);
  await peer.say('<auth mechanism="ANONYMOUS">eA==</auth>');
  await peer.hear("/>");
  await peer.say(HEADER);
  await peer.hear("<stream:features/>");
  return peer;
}

/** A transport that claims to lead to another machine, though it stays on loopback. */
export function asRemote(tcp) {
  return {
    hostname: "pad.test",
    remoteAddress: { hostname: "192.0.2.1", port: 6523 },
    open: (options) => tcp.open(options),
    read: () => tcp.read(),
    write: (bytes) => tcp.write(bytes),
    close: () => tcp.close(),
  };
}

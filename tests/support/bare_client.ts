// A client that speaks the protocol word for word, on a plain socket.
import { childElements } from "../../core/xml/element.ts";
import { parseXml } from "../../core/xml/parse.ts";
import { serialize } from "../../core/xml/serialize.ts";

const HEADER = '<stream:stream version="1.0" xmlns="jabber:client" ' +
  'xmlns:stream="http://etherx.jabber.org/streams" to="localhost">';
const SASL = 'xmlns="urn:ietf:params:xml:ns:xmpp-sasl"';
const encoder = new TextEncoder();

/** The envelope in which a client sends `xml`. */
export function envelope(group, xml) {
  return `<group publisher="you" name="${group}">${xml}</group>`;
}

/** Connects without TLS or password, and takes the welcome. It reads only when asked to. */
export async function connectBare(port) {
  const conn = await Deno.connect({ hostname: "127.0.0.1", port });
  conn.setNoDelay(true);
  const bytes = new Uint8Array(16384);
  const decoder = new TextDecoder();
  const messages = [];
  let unread = "";

  async function write(text) {
    const data = typeof text === "string" ? encoder.encode(text) : text;
    for (let done = 0; done < data.length;) done += await conn.write(data.subarray(done));
  }

  async function readThrough(mark) {
    while (!unread.includes(mark)) {
      const count = await conn.read(bytes);
      if (count === null) throw new Error(`The server closed the connection after "${unread}"`);
      unread += decoder.decode(bytes.subarray(0, count), { stream: true });
    }
    const text = unread.slice(0, unread.indexOf(mark) + mark.length);
    unread = unread.slice(text.length);
    return text;
  }

  const client = {
    conn,
    write,
    send: (xml, group = "InfDirectory") => write(envelope(group, xml)),
    /** The next message: its attributes, with `tag`, `xml` and the group it came `in`. */
    async next() {
      while (messages.length === 0) {
        const group = parseXml(await readThrough("</group>"));
        for (const message of childElements(group)) {
          const { name: tag, attributes } = message;
          messages.push({ ...attributes, tag, xml: serialize(message), in: group.attributes.name });
        }
      }
      return messages.shift();
    },
    /** The messages up to the first with this tag, which is the last of them. */
    async through(tag) {
      const taken = [];
      while (taken.at(-1)?.tag !== tag) taken.push(await client.next());
      return taken;
    },
    ask: (xml, group) => client.send(xml, group).then(client.next),
    /** The children of a folder. */
    async explore(id = 0) {
      await client.send(`<explore-node seq="0" id="${id}"/>`);
      return (await client.through("explore-end")).filter(({ tag }) => tag === "add-node");
    },
    /** Subscribes to a note in the root, and gives its group, state and synchronisation. */
    async subscribe(name) {
      client.listing ??= await client.explore();
      const { id } = client.listing.find((node) => node.name === name);
      const { group } = await client.ask(`<subscribe-session seq="0" id="${id}"/>`);
      await client.send(`<subscribe-ack id="${id}"/>`);
      const synchronisation = await client.through("sync-end");
      await client.send("<sync-ack/>", group);
      return { id, group, synchronisation };
    },
    /** Subscribes and joins. `insert` gives the XML of a request of that user. */
    async join(name, user, time = "") {
      const note = await client.subscribe(name);
      await client.send(`<user-join name="${user}" time="${time}" caret="0" hue="0"/>`, note.group);
      let joined;
      do joined = await client.next(); while (joined.name !== user && joined.code === undefined);
      const request = (xml) => `<request user="${joined.id}" time="">${xml}</request>`;
      const insert = (offset, text) => request(`<insert pos="${offset}">${text}</insert>`);
      return { ...note, joined, request, insert };
    },
    [Symbol.dispose]() {
      try {
        conn.close();
      } catch { /* The test has closed it. */ }
    },
  };

  try {
    await write(HEADER);
    await readThrough("</stream:features>");
    await write(`<auth ${SASL} mechanism="ANONYMOUS"/>`);
    await readThrough("/>");
    await write(`<response ${SASL}>bWU=</response>`);
    await readThrough("/>");
    await write(HEADER);
    await readThrough("<stream:features/>");
    client.welcome = await client.next();
  } catch (error) {
    conn.close();
    throw error;
  }
  return client;
}

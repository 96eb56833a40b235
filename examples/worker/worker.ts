// A Cloudflare Worker in front of one note: GET reads it, and POST appends to it. In this folder:
//   npx wrangler deploy
//   npx wrangler secret put SERVER   # infinote://pad.example.org, or a wss:// URL
//   npx wrangler secret put TOKEN    # what callers must send as "Authorization: Bearer …"
import { connect, InfinoteError } from "@infinote/infinote";

interface Settings {
  SERVER?: string;
  PASSWORD?: string;
  TOKEN?: string;
  NOTE: string;
}

/** Compares digests, so that the time that it takes tells nothing of the token. */
async function isAllowed(request: Request, token: string): Promise<boolean> {
  const [given, wanted] = await Promise.all(
    [request.headers.get("authorization") ?? "", `Bearer ${token}`].map(async (text) =>
      new Uint8Array(await crypto.subtle.digest("SHA-256", new TextEncoder().encode(text))).join()
    ),
  );
  return given === wanted;
}

export default {
  async fetch(request: Request, { SERVER, PASSWORD, TOKEN, NOTE }: Settings): Promise<Response> {
    if (!SERVER || !TOKEN) return new Response("Set SERVER and TOKEN\n", { status: 503 });
    if (!await isAllowed(request, TOKEN)) return new Response("Wrong token\n", { status: 401 });
    try {
      // A worker's sockets belong to one request, so each request has a client of its own.
      await using client = await connect(SERVER, { password: PASSWORD, reconnect: false });
      if (request.method !== "POST") return new Response((await client.open(NOTE)).text);
      const text = await request.text();
      const user = `worker-${crypto.randomUUID().slice(0, 4)}`;
      const note = await client.open(NOTE, { user, create: true });
      note.insert(note.length, text);
      await note.flush();
      return new Response(note.text);
    } catch (error) {
      if (!(error instanceof InfinoteError)) throw error;
      return new Response(`${error.message}\n`, { status: error.code === "not-found" ? 404 : 502 });
    }
  },
};

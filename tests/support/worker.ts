// A worker for workerd: appends the request's body to a note, and answers with the note's text.
import { connect } from "../../mod.ts";

export default {
  async fetch(request, env) {
    await using client = await connect(env.SERVER);
    const note = await client.open("/note.txt", { user: "worker", create: true });
    note.insert(note.length, await request.text());
    await note.flush();
    return Response.json({ text: note.text, runtime: navigator.userAgent });
  },
};

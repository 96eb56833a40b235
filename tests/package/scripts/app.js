// A web application with a CodeMirror of its own.
import { EditorState } from "@codemirror/state";
import { EditorView } from "@codemirror/view";
import { connect } from "@infinote/infinote";
import { collaborate } from "@infinote/infinote/editor";

async function start(query) {
  const client = await connect(query.get("server"));
  const doc = await client.open("/note", { user: query.get("user"), create: true });
  const state = EditorState.create({ doc: doc.text, extensions: collaborate(doc) });
  new EditorView({ parent: document.body, state }).focus();
}
start(new URLSearchParams(location.search));

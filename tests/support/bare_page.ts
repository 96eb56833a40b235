// Runs in the browser: the extension as an application would use it, without our page around it.
import * as codemirror from "../../editor/codemirror.ts";
import * as editor from "../../editor/mod.ts";
import { defaultKeymap } from "../../editor/web/packages.ts";
import { connect } from "../../net/client/connect.ts";

globalThis.sdk = { ...codemirror, ...editor };

/** Shows `text` in a new, focused view. */
globalThis.show = (text, extensions = []) => {
  const view = new codemirror.EditorView({
    parent: document.body,
    doc: text,
    extensions: [codemirror.keymap.of(defaultKeymap), extensions],
  });
  view.focus();
  return view;
};

/** Opens a note as `doc`, and shows it in `view`. */
globalThis.mount = async (path, user) => {
  globalThis.client = await connect(`ws://${location.host}/`);
  const doc = globalThis.doc = await client.open(path, { user });
  globalThis.view = show(doc.text, editor.collaborate(doc));
};

import type { BindingOptions, EditorBinding } from "../core/editor/binding.ts";
import type { SharedDocument } from "../core/editor/shared_document.ts";
import { authorColors, themePalette } from "./author_colors.ts";
import {
  EditorState,
  EditorView,
  type Extension as CodeMirrorExtension,
  keymap,
  Prec,
  StateField,
  ViewPlugin,
} from "./codemirror.ts";
import { exactLineEndings } from "./line_endings.ts";
import { linkOf, NoteLink, noteNews } from "./note_link.ts";
import { remoteCarets } from "./remote_carets.ts";

// `deno doc --lint` would otherwise ask us to export and document all of CodeMirror.
/** @ignore */
type View = EditorView;
/** @ignore */
type Extension = CodeMirrorExtension;

/**
 * A CodeMirror extension that makes a view edit an open note. Without a user the view is read-only.
 * The numbers that `options.palette` leaves out follow the view's light or dark theme.
 *
 * @example
 * ```ts
 * import { EditorView } from "npm:@codemirror/view@6";
 * import { connect } from "../mod.ts";
 * import { collaborate } from "./mod.ts";
 *
 * async function edit(parent: HTMLElement, url: string): Promise<EditorView> {
 *   const client = await connect(url);
 *   const doc = await client.open("/todo.txt", { user: "editor-1" });
 *   return new EditorView({ parent, doc: doc.text, extensions: collaborate(doc) });
 * }
 * ```
 */
export function collaborate(
  document: SharedDocument,
  options: Omit<BindingOptions, "unit"> = {},
): Extension {
  const paletteOf = (view: View) => ({ ...themePalette(view), ...options.palette });
  const writable = StateField.define<boolean>({
    create: () => (options.activeUser ?? document.user) !== undefined,
    update: (value, transaction) => transaction.annotation(noteNews)?.writable ?? value,
  });
  return [
    // The link comes first: whatever else looks at the note in an update finds the edit there.
    Prec.highest(ViewPlugin.define((view) => {
      return new NoteLink(view, document, { ...options, palette: paletteOf(view) });
    })),
    EditorView.updateListener.of(({ view, state, startState }) => {
      if (state.facet(EditorView.darkTheme) === startState.facet(EditorView.darkTheme)) return;
      bindingOf(view)?.authorship.setPalette(paletteOf(view));
    }),
    writable,
    Prec.highest(EditorState.readOnly.computeN([writable], (state) => {
      return state.field(writable) ? [] : [true];
    })),
    EditorState.changeFilter.of(({ startState }) => startState.field(writable)),
    EditorView.clipboardInputFilter.of((text) => text.toWellFormed()),
    exactLineEndings,
    ownHistory,
    authorColors,
    remoteCarets,
  ];
}

/** The binding of a view that has {@linkcode collaborate}: its authorship and its active user. */
export function bindingOf(view: View): EditorBinding | undefined {
  return linkOf(view)?.binding;
}

/** A command that takes back the user's own last step, and leaves the others' edits. */
export function undoOwn(view: View): boolean {
  return travel(view, "undo");
}

/** A command that makes the user's last undone step again. */
export function redoOwn(view: View): boolean {
  return travel(view, "redo");
}

// With nothing to undo the key still counts as handled, or another history would take its turn.
function travel(view: View, direction: "undo" | "redo"): boolean {
  const link = linkOf(view);
  link?.travel(direction);
  return link !== undefined;
}

const ownHistory: Extension = Prec.highest([
  keymap.of([
    { key: "Mod-z", run: undoOwn, shift: redoOwn },
    { win: "Ctrl-y", linux: "Ctrl-y", run: redoOwn },
  ]),
  EditorView.domEventHandlers({
    beforeinput({ inputType }, view): boolean {
      if (inputType === "historyUndo") return undoOwn(view);
      return inputType === "historyRedo" && redoOwn(view);
    },
  }),
]);

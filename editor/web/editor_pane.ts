import type { Document } from "../../net/client/document.ts";
import {
  Compartment,
  EditorState,
  EditorView,
  type Extension,
  highlightSpecialChars,
  keymap,
  lineNumbers,
} from "../codemirror.ts";
import { bindingOf, collaborate } from "../collaborate.ts";
import { byId } from "./dom.ts";
import { defaultKeymap, searchKeymap } from "./packages.ts";
import { recall, remember } from "./preferences.ts";

/** The editor in the middle of the page. */
export class EditorPane {
  readonly #view = new EditorView({ parent: byId("editor") });
  readonly #dark = matchMedia("(prefers-color-scheme: dark)");
  readonly #theme = new Compartment();
  readonly #colors = byId<HTMLInputElement>("colors");
  #path: string | undefined;

  constructor() {
    this.#dark.onchange = () => {
      this.#view.dispatch({ effects: this.#theme.reconfigure(this.#currentTheme()) });
    };
    this.#colors.checked = recall("colors") !== "false";
    this.#colors.onchange = () => {
      remember("colors", String(this.#colors.checked));
      this.#applyColors();
    };
  }

  /** Shows a note. The same note again, as after joining it, keeps its place. */
  show(doc: Document): void {
    const view = this.#view;
    const again = doc.path === this.#path;
    const place = again ? view.scrollSnapshot() : EditorView.scrollIntoView(0, { yMargin: 40 });
    const { text } = doc;
    this.#path = doc.path;
    byId("editor").hidden = false;
    byId("empty").hidden = true;
    view.setState(EditorState.create({
      doc: text,
      selection: { anchor: again ? Math.min(view.state.selection.main.head, text.length) : 0 },
      extensions: [
        collaborate(doc),
        lineNumbers(),
        highlightSpecialChars(),
        keymap.of([...defaultKeymap, ...searchKeymap]),
        EditorView.lineWrapping,
        EditorView.contentAttributes.of({ "aria-label": doc.path }),
        this.#theme.of(this.#currentTheme()),
      ],
    }));
    view.dispatch({ effects: place, selection: view.state.selection });
    this.#applyColors();
  }

  /** Shows no note. */
  clear(): void {
    this.#path = undefined;
    this.#view.setState(EditorState.create());
    byId("editor").hidden = true;
    byId("empty").hidden = false;
  }

  /** Puts the keyboard into the editor. */
  focus(): void {
    this.#view.focus();
  }

  /** Scrolls to a user's caret. */
  reveal(userId: number): void {
    const caret = bindingOf(this.#view)?.carets().find(({ user }) => user.id === userId);
    const position = caret?.head ?? this.#view.state.selection.main.head;
    this.#view.dispatch({ effects: EditorView.scrollIntoView(position, { y: "center" }) });
  }

  #currentTheme(): Extension {
    return EditorView.darkTheme.of(this.#dark.matches);
  }

  #applyColors(): void {
    const binding = bindingOf(this.#view);
    if (binding) binding.authorship.colorsVisible = this.#colors.checked;
  }
}

import type { AuthorSpan } from "../core/editor/authorship.ts";
import type { Palette } from "../core/editor/colors.ts";
import {
  Decoration,
  type DecorationSet,
  EditorView,
  type Extension,
  type PluginValue,
  Prec,
  RangeSetBuilder,
  ViewPlugin,
  type ViewUpdate,
} from "./codemirror.ts";
import { linkOf, noteNews } from "./note_link.ts";

// Both are translucent, so that a selection or an active line that is drawn behind shows through.
const LIGHT: Palette = { saturation: 0.7, value: 1, alpha: 0.22 };
const DARK: Palette = { saturation: 0.7, value: 0.85, alpha: 0.26 };

/** The palette that suits the view's theme. */
export function themePalette(view: EditorView): Palette {
  return view.state.facet(EditorView.darkTheme) ? DARK : LIGHT;
}

/** Marks only the text on the screen, so the size of the note does not matter. */
class AuthorColors implements PluginValue {
  decorations: DecorationSet = Decoration.none;
  readonly #marks = new Map<number, { color: string; mark: Decoration }>();
  #stale = true;

  constructor(view: EditorView) {
    this.#paint(view);
  }

  update(update: ViewUpdate): void {
    this.#stale ||= update.docChanged || update.viewportChanged ||
      update.transactions.some((transaction) => transaction.annotation(noteNews)?.colors);
    if (this.#stale && !this.#paint(update.view)) {
      this.decorations = this.decorations.map(update.changes);
    }
  }

  #paint(view: EditorView): boolean {
    const link = linkOf(view);
    if (!link?.current) return false;
    const builder = new RangeSetBuilder<Decoration>();
    for (const { from, to } of view.visibleRanges) {
      for (const span of link.binding.authorship.spans(from, to)) {
        builder.add(span.from, span.to, this.#markFor(span));
      }
    }
    this.decorations = builder.finish();
    this.#stale = false;
    return true;
  }

  #markFor({ author, color }: AuthorSpan): Decoration {
    const known = this.#marks.get(author.id);
    if (known?.color === color) return known.mark;
    const mark = Decoration.mark({
      class: "cm-author",
      attributes: { style: `background-color: ${color}`, title: author.name },
    });
    this.#marks.set(author.id, { color, mark });
    return mark;
  }
}

/** Paints each author's text. The lowest precedence puts every other mark on top. */
export const authorColors: Extension = Prec.lowest(
  ViewPlugin.fromClass(AuthorColors, { decorations: (plugin) => plugin.decorations }),
);

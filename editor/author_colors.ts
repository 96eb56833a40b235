import type { Authorship, AuthorSpan } from "../core/editor/authorship.ts";
import type { Palette } from "../core/editor/colors.ts";
import {
  Decoration,
  type DecorationSet,
  EditorView,
  type Extension,
  type PluginValue,
  Prec,
  type Range,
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
    const link = linkOf(view);
    if (link?.current) this.#paintAll(view, link.binding.authorship);
  }

  update(update: ViewUpdate): void {
    const { view, changes } = update;
    const link = linkOf(view);
    this.decorations = this.decorations.map(changes);
    this.#stale ||= update.viewportMoved || !link?.current ||
      update.transactions.some((transaction) => transaction.annotation(noteNews)?.colors);
    if (!link?.current) return;
    const { authorship } = link.binding;
    if (this.#stale) return this.#paintAll(view, authorship);
    changes.iterChangedRanges((_fromA, _toA, start, end) => {
      for (const { from, to } of view.visibleRanges) {
        if (start > to || end < from) continue;
        this.#repaint(Math.max(from, start), Math.min(to, end), authorship);
      }
    });
  }

  #paintAll({ visibleRanges }: EditorView, authorship: Authorship): void {
    const spans = visibleRanges.flatMap(({ from, to }) => authorship.spans(from, to));
    this.decorations = Decoration.set(this.#marksFor(spans));
    this.#stale = false;
  }

  /** Paints an edited range anew, with the marks that touch it: they may merge or split. */
  #repaint(start: number, end: number, authorship: Authorship): void {
    let from = start;
    let to = end;
    this.decorations.between(start, end, (markFrom, markTo) => {
      from = Math.min(from, markFrom);
      to = Math.max(to, markTo);
    });
    this.decorations = this.decorations.update({
      filterFrom: start,
      filterTo: end,
      filter: () => false,
      add: this.#marksFor(authorship.spans(from, to)),
    });
  }

  #marksFor(spans: readonly AuthorSpan[]): Range<Decoration>[] {
    return spans.map((span) => this.#markFor(span).range(span.from, span.to));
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

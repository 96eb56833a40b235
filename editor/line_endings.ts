// CodeMirror would fold CRLF into one position and turn a lone CR into a line break, and its
// offsets would no longer be the note's. So only LF breaks lines, and CR stays a character: hidden
// and joined to its LF for the cursor, or shown as a symbol if it stands alone.
import {
  type ChangeSpec,
  Decoration,
  type DecorationSet,
  EditorSelection,
  EditorState,
  EditorView,
  type Extension,
  Prec,
  type Range,
  type Text,
  type Transaction,
  type TransactionSpec,
  ViewPlugin,
  type ViewUpdate,
  WidgetType,
} from "./codemirror.ts";

class LoneReturn extends WidgetType {
  toDOM(): HTMLElement {
    const element = document.createElement("span");
    element.className = "cm-specialChar";
    element.title = "Carriage return";
    element.textContent = "␍";
    return element;
  }

  override ignoreEvent(): boolean {
    return false;
  }
}

const hidden = Decoration.replace({});
const symbol = Decoration.replace({ widget: new LoneReturn() });

function isInsideCrlf(doc: Text, position: number): boolean {
  return position > 0 && doc.sliceString(position - 1, position + 1) === "\r\n";
}

function* positionsOf(character: string, doc: Text, from: number, to: number): Iterable<number> {
  const text = doc.sliceString(from, to);
  for (let at = text.indexOf(character); at >= 0; at = text.indexOf(character, at + 1)) {
    yield from + at;
  }
}

class CarriageReturns {
  decorations: DecorationSet = Decoration.none;
  atoms: DecorationSet = Decoration.none;

  constructor(view: EditorView) {
    this.#find(view);
  }

  update(update: ViewUpdate): void {
    if (update.docChanged || update.viewportChanged) this.#find(update.view);
  }

  #find({ state: { doc }, visibleRanges }: EditorView): void {
    const decorations: Range<Decoration>[] = [];
    const atoms: Range<Decoration>[] = [];
    for (const { from, to } of visibleRanges) {
      for (const at of positionsOf("\r", doc, from, to)) {
        const endsLine = isInsideCrlf(doc, at + 1);
        decorations.push((endsLine ? hidden : symbol).range(at, at + 1));
        if (endsLine) atoms.push(hidden.range(at, at + 2));
      }
    }
    this.decorations = Decoration.set(decorations);
    this.atoms = Decoration.set(atoms);
  }
}

const carriageReturns = ViewPlugin.fromClass(CarriageReturns, {
  decorations: (plugin) => plugin.decorations,
  provide: (plugin) =>
    EditorView.atomicRanges.of((view) => view.plugin(plugin)?.atoms ?? Decoration.none),
});

/** Whether the line at `position` ends in CRLF; the last line goes by the one before it. */
function usesCrlf(doc: Text, position: number): boolean {
  const line = doc.lineAt(position);
  return isInsideCrlf(doc, line.to < doc.length ? line.to : line.from - 1);
}

/** Gives typed and pasted line breaks the form of the line that they go into. */
function matchLineEndings(transaction: Transaction): Transaction | TransactionSpec[] {
  if (!transaction.isUserEvent("input") && !transaction.isUserEvent("delete")) return transaction;
  const { startState: { doc }, newDoc } = transaction;
  const changes: ChangeSpec[] = [];
  transaction.changes.iterChangedRanges((fromA, toA, from, to) => {
    const crlf = usesCrlf(doc, fromA);
    for (const at of positionsOf("\n", newDoc, from, to)) {
      if (crlf === isInsideCrlf(newDoc, at)) continue;
      if (crlf) changes.push({ from: at, insert: "\r" });
      else if (at > from) changes.push({ from: at - 1, to: at });
    }
    // Commands that work up to the end of a line take its CR for text.
    if (isInsideCrlf(doc, toA) && !isInsideCrlf(newDoc, to)) {
      changes.push({ from: to, insert: "\r" });
    }
  });
  return changes.length === 0 ? transaction : [transaction, { changes, sequential: true }];
}

/** Moves a cursor that lands between CR and LF, as the End key's does, in front of both. */
function keepOutOfCrlf(transaction: Transaction): Transaction | TransactionSpec[] {
  const { selection, newDoc } = transaction;
  if (selection === undefined) return transaction;
  const place = (at: number): number => isInsideCrlf(newDoc, at) ? at - 1 : at;
  const ranges = selection.ranges.map((range) => {
    const anchor = place(range.anchor);
    const head = place(range.head);
    if (anchor === range.anchor && head === range.head) return range;
    return EditorSelection.range(anchor, head, range.goalColumn);
  });
  if (ranges.every((range, index) => range === selection.ranges[index])) return transaction;
  const moved = EditorSelection.create(ranges, selection.mainIndex);
  return [transaction, { selection: moved, sequential: true }];
}

/** Keeps every CR of a note, and makes CRLF feel like one line break. */
export const exactLineEndings: Extension = Prec.highest([
  EditorState.lineSeparator.of("\n"),
  carriageReturns,
  // Filters run from the last to the first.
  EditorState.transactionFilter.of(keepOutOfCrlf),
  EditorState.transactionFilter.of(matchLineEndings),
]);

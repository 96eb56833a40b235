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

function decorate({ state: { doc }, visibleRanges }: EditorView): DecorationSet {
  return Decoration.set(
    visibleRanges.flatMap(({ from, to }) => [...positionsOf("\r", doc, from, to)])
      .map((at) => (isInsideCrlf(doc, at + 1) ? hidden : symbol).range(at, at + 1)),
  );
}

class CarriageReturns {
  decorations: DecorationSet;
  /** Whether the pointer was used more recently than the keyboard. */
  pointing = false;

  constructor(view: EditorView) {
    this.decorations = decorate(view);
  }

  update(update: ViewUpdate): void {
    let affected = update.viewportMoved || (update.docChanged && this.decorations.size > 0);
    update.changes.iterChanges((_fromA, _toA, _fromB, _toB, inserted) => {
      affected ||= inserted.toString().includes("\r");
    });
    if (affected) this.decorations = decorate(update.view);
  }
}

const carriageReturns = ViewPlugin.fromClass(CarriageReturns, {
  decorations: (plugin) => plugin.decorations,
  eventObservers: {
    pointerdown(): void {
      this.pointing = true;
    },
    keydown(): void {
      this.pointing = false;
    },
  },
});

/**
 * The CRLFs that a key should step over or delete whole: those right after a cursor. Were all of
 * them atomic, a click or a vertical move past the end of a line would be pushed on to the next.
 */
function atomsAfterCursors(view: EditorView): DecorationSet {
  if (view.plugin(carriageReturns)?.pointing) return Decoration.none;
  const { doc, selection } = view.state;
  return Decoration.set(
    selection.ranges.filter(({ head }) => isInsideCrlf(doc, head + 1))
      .map(({ head }) => hidden.range(head, head + 2)),
  );
}

/** Whether the line at `position` ends in CRLF; the last line goes by the one before it. */
function usesCrlf(doc: Text, position: number): boolean {
  const line = doc.lineAt(position);
  return isInsideCrlf(doc, line.to < doc.length ? line.to : line.from - 1);
}

/** Keeps a user's edit from halving a CRLF, and gives new breaks the form of their line. */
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
    // Deleting backwards from the start of a line takes only the LF.
    if (from === to && isInsideCrlf(doc, fromA)) changes.push({ from: from - 1, to: from });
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
  EditorView.atomicRanges.of(atomsAfterCursors),
  // Filters run from the last to the first.
  EditorState.transactionFilter.of(keepOutOfCrlf),
  EditorState.transactionFilter.of(matchLineEndings),
]);

import type { RemoteCaret } from "../core/editor/binding.ts";
import { userColor } from "../core/editor/colors.ts";
import {
  EditorSelection,
  EditorView,
  type Extension,
  layer,
  type LayerMarker,
  RectangleMarker,
} from "./codemirror.ts";
import { linkOf, noteNews } from "./note_link.ts";

/** A caret nearer than this to the top, in pixels, has its name below it. */
const LABEL_HEIGHT = 16;
/** A caret nearer than this to the right edge has its name on its left. */
const LABEL_WIDTH = 120;

/** A caret with its name, or a piece of a selection. */
class UserMarker implements LayerMarker {
  constructor(
    readonly className: string,
    readonly style: string,
    readonly name: string,
    readonly label: boolean,
  ) {}

  eq(other: LayerMarker): boolean {
    return other instanceof UserMarker && other.className === this.className &&
      other.style === this.style && other.name === this.name;
  }

  draw(): HTMLElement {
    const element = document.createElement("div");
    element.className = this.className;
    element.style.cssText = this.style;
    element.dataset.user = this.name;
    if (this.label) element.appendChild(document.createElement("span")).textContent = this.name;
    return element;
  }
}

function markersOf(view: EditorView, { user, anchor, head }: RemoteCaret): UserMarker[] {
  const colors = `--caret: ${userColor(user.hue, { saturation: 0.75, value: 0.85 })};` +
    `--label: ${userColor(user.hue, { saturation: 0.45 })};` +
    `--selection: ${userColor(user.hue, { saturation: 0.75, value: 0.85, alpha: 0.25 })};`;
  const style = ({ left, top, width, height }: RectangleMarker): string =>
    `${colors} left: ${left}px; top: ${top}px; width: ${width ?? 0}px; height: ${height}px`;
  const selection = anchor === head
    ? []
    : RectangleMarker.forRange(view, "", EditorSelection.range(anchor, head));
  const caret = view.visibleRanges.some(({ from, to }) => from <= head && head <= to) ||
      view.state.doc.length === 0
    ? RectangleMarker.forRange(view, "", EditorSelection.cursor(head))
    : [];
  return [
    ...selection.map((box) => new UserMarker("cm-remote-selection", style(box), user.name, false)),
    ...caret.map((box) => {
      let className = "cm-remote-caret";
      if (user.status === "inactive") className += " cm-remote-inactive";
      if (box.top < LABEL_HEIGHT) className += " cm-remote-below";
      if (box.left > view.scrollDOM.scrollWidth - LABEL_WIDTH) className += " cm-remote-left";
      return new UserMarker(className, style(box), user.name, true);
    }),
  ];
}

const theme = EditorView.baseTheme({
  ".cm-remote-layer": { pointerEvents: "none", userSelect: "none" },
  ".cm-remote-selection": { backgroundColor: "var(--selection)" },
  ".cm-remote-caret": { borderLeft: "2px solid var(--caret)", marginLeft: "-1px" },
  ".cm-remote-inactive": { opacity: 0.45 },
  ".cm-remote-caret span": {
    position: "absolute",
    left: "-2px",
    bottom: "100%",
    boxSizing: "border-box",
    maxWidth: `${LABEL_WIDTH}px`,
    padding: "0 4px",
    borderRadius: "3px",
    overflow: "hidden",
    textOverflow: "ellipsis",
    whiteSpace: "nowrap",
    font: "600 10px/13px system-ui, sans-serif",
    color: "#000",
    backgroundColor: "var(--label)",
    // The name of a caret at rest lets the text under it be read.
    animation: "cm-remote-rest 0.4s 4s forwards",
  },
  "@keyframes cm-remote-rest": { to: { opacity: 0.4 } },
  ".cm-remote-below span": { bottom: "auto", top: "100%" },
  ".cm-remote-left span": { left: "auto", right: 0 },
});

/**
 * Draws the others' carets and selections. They lie in a layer of their own: widgets among the text
 * would break up ligatures and disturb input methods.
 */
export const remoteCarets: Extension = [
  theme,
  layer({
    above: true,
    class: "cm-remote-layer",
    update: (update) =>
      update.docChanged || update.viewportChanged ||
      update.transactions.some((transaction) => transaction.annotation(noteNews)),
    markers(view): UserMarker[] {
      const link = linkOf(view);
      return link?.current ? link.binding.carets().flatMap((caret) => markersOf(view, caret)) : [];
    },
  }),
];

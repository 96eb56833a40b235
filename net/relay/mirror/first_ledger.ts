// What becomes of two notes that differ when a mirror starts.
import { diffText } from "../../../core/text/diff/diff.ts";
import { countCodePoints } from "../../../core/text/runs.ts";
import { quoted } from "../../../core/xml/errors.ts";
import type { Document } from "../../client/document.ts";
import { invalidOption } from "../../errors.ts";
import { RelayError } from "../errors.ts";
import { Ledger, opposite, type Piece, presence, type Side, SIDES } from "./ledger.ts";

/**
 * The rule for two notes that hold different text at the start. `"keep-both"` gives each the lines
 * that only the other has; `"from"` and `"to"` name the note whose text replaces the other's;
 * `"refuse"` throws. Under `"keep-both"` and `"refuse"` an empty note takes the other's text.
 */
export type InitialRule = "keep-both" | "from" | "to" | "refuse";

const RULES: readonly InitialRule[] = ["keep-both", "from", "to", "refuse"];
const FIRST_SYMBOL = 0x10000;
const SYMBOLS = 0x100000;

/** Throws unless `rule` is one of the rules. */
export function checkInitialRule(rule: InitialRule = "keep-both"): InitialRule {
  if (RULES.includes(rule)) return rule;
  throw invalidOption(`The option initial must be one of ${RULES.join(", ")}, not "${rule}"`);
}

/** Code points that both notes have, followed by those that only each of them has. */
interface Difference {
  shared: number;
  own: [number, number];
}

function differences(from: string, to: string): Difference[] {
  let end = 0;
  return diffText(from, to).map(({ offset, erase, insert }) => {
    const shared = offset - end;
    end = offset + erase;
    return { shared, own: [erase, countCodePoints(insert)] };
  });
}

/** Differences in whole lines, found by comparing texts that have one character for each line. */
function lineDifferences(from: string, to: string): Difference[] {
  const lines = [from, to].map((text) => text.split(/(?<=\n)/));
  const symbols = new Map<string, number>();
  for (const line of lines.flat()) if (!symbols.has(line)) symbols.set(line, symbols.size);
  if (symbols.size > SYMBOLS) {
    return [{ shared: 0, own: [countCodePoints(from), countCodePoints(to)] }];
  }
  const [first, second] = lines.map((all) =>
    all.map((line) => String.fromCodePoint(FIRST_SYMBOL + symbols.get(line)!)).join("")
  );
  const next = [0, 0];
  const take = (side: Side, count: number): number =>
    countCodePoints(lines[side].slice(next[side], next[side] += count).join(""));
  return differences(first, second).map(({ shared, own }) => {
    next[1] += shared;
    return { shared: take(0, shared), own: [take(0, own[0]), take(1, own[1])] };
  });
}

function lastLine(text: string): string {
  return text.slice(text.lastIndexOf("\n") + 1);
}

/**
 * What the two notes owe one another under `rule`. `endLine` must append a line break to a note:
 * without it, the last line of one would run into a line of the other.
 */
export function firstLedger(
  documents: readonly [Document, Document],
  rule: InitialRule,
  endLine: (side: Side) => void,
): Ledger {
  const [from, to] = documents;
  const conflict = from.length > 0 && to.length > 0 && from.text !== to.text;
  if (conflict && rule === "refuse") {
    throw new RelayError(
      "notes-differ",
      `${quoted(from.path)} (${from.length} characters) and ${
        quoted(to.path)
      } (${to.length}) differ`,
    );
  }
  const byLines = conflict && rule === "keep-both";
  if (byLines && lastLine(from.text) !== lastLine(to.text)) {
    for (const side of SIDES) if (!documents[side].text.endsWith("\n")) endLine(side);
  }
  const loser = rule === "from" ? 1 : rule === "to" ? 0 : undefined;
  const names = documents.map(({ users }) => new Map(users.map(({ id, name }) => [id, name])));
  const pieces: Piece[] = [];
  const offsets = [0, 0];
  for (const { shared, own } of (byLines ? lineDifferences : differences)(from.text, to.text)) {
    pieces.push({ length: shared, at: ["has", "has"] });
    for (const side of SIDES) {
      const offset = offsets[side] + shared;
      offsets[side] = offset + own[side];
      if (side === loser) {
        pieces.push({ length: own[side], at: presence(opposite(side), "lost", "has") });
        continue;
      }
      for (const { text, length, author } of documents[side].segments(offset, own[side])) {
        const at = presence(side, "has", "due");
        pieces.push({ length, at, text, author: names[side].get(author) });
      }
    }
  }
  pieces.push({ length: from.length - offsets[0], at: ["has", "has"] });
  return new Ledger(pieces);
}

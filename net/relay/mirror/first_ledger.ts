// What becomes of two notes that differ when a mirror starts.
import { findGaps } from "../../../core/text/diff/diff.ts";
import { lineGaps } from "../../../core/text/diff/lines.ts";
import { runsOf } from "../../../core/text/runs.ts";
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

/** Throws unless `rule` is one of the rules. */
export function checkInitialRule(rule: InitialRule = "keep-both"): InitialRule {
  if (RULES.includes(rule)) return rule;
  throw invalidOption(`The option initial must be one of ${RULES.join(", ")}, not "${rule}"`);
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
  const gaps = byLines
    ? lineGaps(from.text, to.text)
    : findGaps(runsOf(from.text, 0), runsOf(to.text, 0));
  let done = 0;
  for (const { before, after, erased, inserted } of gaps) {
    pieces.push({ length: before - done, at: ["has", "has"] });
    done = before + erased;
    for (const side of SIDES) {
      const [offset, own] = side === 0 ? [before, erased] : [after, inserted];
      if (side === loser) {
        pieces.push({ length: own, at: presence(opposite(side), "lost", "has") });
        continue;
      }
      for (const { text, length, author } of documents[side].segments(offset, own)) {
        const at = presence(side, "has", "due");
        pieces.push({ length, at, text, author: names[side].get(author) });
      }
    }
  }
  pieces.push({ length: from.length - done, at: ["has", "has"] });
  return new Ledger(pieces);
}

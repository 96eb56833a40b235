// What a bot calls: edits through a document, anchors, `text` and `setText`, in CPU time.
import process from "node:process";
import { connect } from "../../mod.ts";
import { missing } from "../support/needs.ts";
import { seeded } from "../support/random.ts";
import { startServerProcess } from "../support/server_process.ts";
import { readTrace, sequentialTraces } from "../support/traces.ts";
import { DiamondDoc, LoroDoc } from "./peers.ts";
import { printTable } from "./report.ts";

const ROUNDS = 10;

await using server = await startServerProcess();
await using client = await connect(server.url, { silenceMs: 600_000 });
let notes = 0;

/** The CPU milliseconds of all threads that `work` takes. */
function cpuOf(work) {
  const start = process.cpuUsage();
  work();
  const { user, system } = process.cpuUsage(start);
  return (user + system) / 1000;
}

/** What `measure` gives for a new note with this text. */
async function onNote(text, measure) {
  const doc = await client.open(`/${notes++}`, { user: "bot", create: true });
  doc.insert(0, text);
  await doc.flush();
  const result = measure(doc);
  await doc.close({ flush: false });
  return result;
}

/** The least of each measure, over rounds in which they take turns. */
async function leastOf(rounds, measures) {
  const least = measures.map(() => Infinity);
  for (let round = 0; round < rounds; round++) {
    for (const [index, measure] of measures.entries()) {
      least[index] = Math.min(least[index], await measure());
    }
  }
  return least;
}

function expect(text, wanted) {
  if (text !== wanted) throw new Error("The text is wrong");
}

function prose(size, seed) {
  const random = seeded(seed);
  const letter = () => String.fromCharCode(97 + random.below(26));
  const words = Array.from(
    { length: 2000 },
    () => Array.from({ length: 2 + random.below(7) }, letter).join(""),
  );
  const parts = Array.from(
    { length: size / 5 },
    () => random.pick(words) + (random.below(12) ? " " : "\n"),
  );
  return parts.join("").slice(0, size);
}

function play(doc, patches) {
  for (const [offset, erased, text] of patches) {
    if (erased) doc.erase(offset, erased);
    if (text) doc.insert(offset, text);
  }
}

async function traceRow(name) {
  // The peers count other characters differently.
  const ascii = (text) => text.replace(/\P{ASCII}/gu, "_");
  const trace = readTrace(name);
  const end = ascii(trace.endContent);
  const patches = trace.txns.flatMap(({ patches }) => patches)
    .map(([offset, erased, text]) => [offset, erased, ascii(text)]);
  const [ours, loro, diamond] = await leastOf(ROUNDS, [
    () => onNote("", (doc) => cpuOf(() => (play(doc, patches), expect(doc.text, end)))),
    () =>
      cpuOf(() => {
        const doc = new LoroDoc();
        const text = doc.getText("text");
        for (const [offset, erased, inserted] of patches) {
          if (erased) text.delete(offset, erased);
          if (inserted) text.insert(offset, inserted);
        }
        doc.commit();
        expect(text.toString(), end);
      }),
    () =>
      cpuOf(() => {
        const doc = new DiamondDoc("bot");
        for (const [offset, erased, inserted] of patches) {
          if (erased) doc.del(offset, erased);
          if (inserted) doc.ins(offset, inserted);
        }
        expect(doc.get(), end);
        doc.free();
      }),
  ]);
  return {
    "trace": name,
    "ns an edit": ours * 1e6 / patches.length,
    "ours / Loro": ours / loro,
    "ours / diamond-types": ours / diamond,
  };
}

async function anchorRow(keysInARow) {
  const [text, random, patches] = [prose(100_000, 1), seeded(2), []];
  for (let length = text.length, caret; patches.length < 20_000;) {
    if (patches.length % keysInARow === 0) caret = 1 + random.below(length);
    const erases = caret > 0 && random.chance(0.1);
    patches.push(erases ? [--caret, 1, ""] : [caret++, 0, random.pick("abcde ")]);
    length += erases ? -1 : 1;
  }
  const withPlaces = (make) => () =>
    onNote(text, (doc) => {
      for (let index = 0; index < 10_000; index++) make(doc, index * 10);
      return cpuOf(() => play(doc, patches));
    });
  const [bare, anchors, ranges] = await leastOf(5, [
    withPlaces(() => {}),
    withPlaces((doc, offset) => doc.anchor(offset)),
    withPlaces((doc, offset) => doc.range(offset, 5)),
  ]);
  return {
    "keys in one place": keysInARow,
    "ns a key": bare * 1e6 / patches.length,
    "with 10,000 anchors / without": anchors / bare,
    "with 10,000 ranges / without": ranges / bare,
  };
}

async function setTextRow(size, change, spots) {
  const before = prose(size, 1);
  const [cells, random] = [[...before], seeded(3)];
  for (let count = 0; count < spots; count++) cells[random.below(size)] = "XY";
  const after = spots ? cells.join("") : prose(size, 9);
  const [ours] = await leastOf(3, [() => onNote(before, (doc) => cpuOf(() => doc.setText(after)))]);
  const row = { change, "kB": size / 1000, "setText, ms": ours, "Loro's updateByLine / ours": "" };
  // Loro takes many seconds for so many changed lines.
  if (size > 100_000 && !(spots > 0 && spots <= 100)) return row;
  const [loro] = await leastOf(3, [() => {
    const text = new LoroDoc().getText("text");
    text.insert(0, before);
    return cpuOf(() => text.updateByLine(after));
  }]);
  return { ...row, "Loro's updateByLine / ours": loro / ours };
}

async function printRows(items, rowOf) {
  const rows = [];
  for (const item of items) rows.push(await rowOf(item));
  printTable(rows);
}

if (missing("shared").length > 0) console.log("Skipped the traces: needs ../shared.");
else await printRows(sequentialTraces(), traceRow);
await printRows([50, 1], anchorRow);
await printRows(
  [100_000, 1_000_000].flatMap((size) => [
    [size, "one spot", 1],
    [size, "100 spots", 100],
    [size, "a spot every 100 characters", size / 100],
    [size, "unrelated text", 0],
  ]),
  (row) => setTextRow(...row),
);

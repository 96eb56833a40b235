// Our XML parser beside saxes, both building the same elements; then what each adds to start-up.
import { resolveLimits } from "../../core/limits.ts";
import { StreamParser } from "../../core/xml/stream_parser.ts";
import { TreeBuilder } from "../../core/xml/tree_builder.ts";
import { SaxesParser } from "../support/saxes_parser.ts";
import { inPieces } from "../support/xml_streams.ts";
import { bestOf, printTable } from "./report.ts";

const handler = { open() {}, child() {}, close() {} };

function parseOurs(pieces) {
  const parser = new StreamParser(handler, { limits: resolveLimits(), sizeLimit: "messageBytes" });
  for (const piece of pieces) parser.write(piece);
}

function parseSaxes(pieces) {
  const builder = new TreeBuilder({ nesting: 64, countsRoot: false }, handler);
  const parser = new SaxesParser({ position: false });
  const decoder = new TextDecoder("utf-8", { fatal: true });
  parser.on("opentag", ({ name, attributes }) => builder.open(name, attributes));
  parser.on("closetag", () => builder.close());
  parser.on("text", (text) => builder.text(text));
  for (const piece of pieces) parser.write(decoder.decode(piece, { stream: true }));
}

const keystroke = (n) =>
  `<group publisher="you" name="InfSession_1"><request user="${n % 5}" time="2:${n % 9}">` +
  `<insert-caret pos="${n}">e</insert-caret></request></group>`;
const keystrokes = Array.from({ length: 100_000 }, (_, n) => keystroke(n)).join("");
const longMessage = (megabytes) =>
  `<a>${"if (a &lt; b) return the_smaller_one_of_the_two;\n ".repeat(megabytes * 20_000)}</a>`;

printTable([
  ["100,000 keystrokes, 64 KiB reads", keystrokes, 65536],
  ["100,000 keystrokes, 128-byte reads", keystrokes, 128],
  ["5 MB message, 1 KiB reads", longMessage(5), 1024],
  ["50 MB message, 1 KiB reads", longMessage(50), 1024],
].map(([Input, xml, size]) => {
  const pieces = [...inPieces(`<s>${xml}`, size)];
  const [ours, saxes] = [parseOurs, parseSaxes].map((parse) => bestOf(5, () => parse(pieces)));
  return { Input, "Ours, ms": ours, "saxes, ms": saxes, "saxes / ours": saxes / ours };
}));

function importMs(module) {
  const script =
    `const start = performance.now(); await import("${import.meta.resolve(module)}");` +
    "console.log(`${performance.now() - start}`);";
  const run = () => new Deno.Command(Deno.execPath(), { args: ["eval", script] }).outputSync();
  return Math.min(...Array.from({ length: 9 }, () => +new TextDecoder().decode(run().stdout)));
}

printTable([{
  "Importing our parser, ms": importMs("../../core/xml/stream_parser.ts"),
  "Importing saxes, ms": importMs("../support/saxes_parser.ts"),
}]);

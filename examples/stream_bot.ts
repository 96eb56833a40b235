// Streams an answer into a note, below a question, while people write around it. Run it as:
//   some-model "Why?" | deno run --allow-net examples/stream_bot.ts infinote://localhost /notes.txt "Why?"
import { connect } from "../mod.ts";

const [url, path, question] = Deno.args;
if (question === undefined) {
  console.error("Usage: stream_bot.ts URL PATH QUESTION");
  Deno.exit(2);
}

await using client = await connect(url);
const doc = await client.open(path, { user: "stream bot" });
const index = doc.text.indexOf(question);
if (index < 0) throw new Error(`${path} does not have that question`);

const { line } = doc.toLineColumn(doc.fromUtf16Offset(index));
const end = line + 1 < doc.lineCount
  ? doc.fromLineColumn({ line: line + 1, column: 0 }) - 1
  : doc.length;
// The first chunk starts a line of its own, and the others follow it wherever it moves.
const answer = new TransformStream<string, string>({ start: (output) => output.enqueue("\n> ") });
await Deno.stdin.readable.pipeThrough(new TextDecoderStream()).pipeThrough(answer)
  .pipeTo(doc.writable(end));
await doc.flush();

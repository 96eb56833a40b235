import { countCodePoints } from "../../core/text/runs.ts";
import { parseNodeAddress, urlOf } from "../address.ts";
import { connectTo, openNote } from "../connection.ts";
import { visibleName } from "../terminal/escape.ts";
import { print, printJson } from "../terminal/output.ts";
import type { Arguments } from "../usage/arguments.ts";

const NOBODY = "-";
const MAX_COLUMN = 32;

interface Stretch {
  user: string | null;
  text: string;
}

interface BlamedLine {
  line: number;
  /** By share, the largest first. */
  users: (string | null)[];
  text: string;
}

/** `infinote blame`. */
export async function run(args: Arguments, signal: AbortSignal): Promise<void> {
  const address = parseNodeAddress(args.operands[0]);
  await using client = await connectTo(address, args, { signal });
  const doc = await openNote(client, address.path, { signal });
  const names = new Map(doc.users.map(({ id, name }) => [id, name]));
  const segments = doc.segments().map(({ offset, length, author, text }) => (
    { offset, length, user: names.get(author) ?? null, text }
  ));
  const lines = linesOf(segments);
  await (args.has("json")
    ? printJson({ url: urlOf(address), lines, segments })
    : print(table(lines)));
}

function linesOf(stretches: readonly Stretch[]): BlamedLine[] {
  const lines: BlamedLine[] = [];
  let shares = new Map<string | null, number>();
  let text = "";
  const endLine = (): void => {
    const users = [...shares].sort((first, second) => second[1] - first[1]).map(([user]) => user);
    lines.push({ line: lines.length + 1, users, text });
    [shares, text] = [new Map(), ""];
  };
  for (const { user, text: stretch } of stretches) {
    for (const piece of stretch.split(/(?<=\n|\r(?!\n))/)) {
      // The LF of a CRLF may have another author than its CR.
      if (text.endsWith("\r") && !piece.startsWith("\n")) endLine();
      // Pressing Enter behind someone's words makes nobody their author.
      const written = countCodePoints(piece.replace(/[\r\n]+$/, ""));
      if (written > 0 || text === "") shares.set(user, (shares.get(user) ?? 0) + written);
      text += piece;
      if (piece.endsWith("\n")) endLine();
    }
  }
  if (text !== "") endLine();
  return lines;
}

function table(lines: readonly BlamedLine[]): string {
  const labels = lines.map(({ users }) =>
    visibleName(users.map((user) => user ?? NOBODY).join(", "))
  );
  const width = labels.reduce(
    (most, { length }) => Math.max(most, Math.min(length, MAX_COLUMN)),
    0,
  );
  const digits = String(lines.length).length;
  return lines.map(({ line, text }, index) =>
    `${labels[index].padEnd(width)}  ${String(line).padStart(digits)}  ${text}${
      text.endsWith("\n") ? "" : "\n"
    }`
  ).join("");
}

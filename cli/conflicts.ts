import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { toError } from "../core/errors.ts";
import type { Conflict } from "../core/replica/upstream.ts";
import type { Document } from "../net/client/document.ts";
import { program } from "../net/runtime/program.ts";
import { makeStateFolder } from "./environment.ts";
import { CommandError, messageOf } from "./failure.ts";
import { say, sayJson } from "./terminal/output.ts";

const REASONS: Record<Conflict["reason"], string> = {
  replaced: "was replaced by another note",
  restored: "went back to an older text on the server",
  unsure: "was merged by comparing texts, and edits may be misplaced",
  misplaced: "got an edit in another place than was meant",
  stale: "is ahead of a draft, which was not sent",
  refused: "did not take the edits of a draft",
};

let count = 0;
let doubtful: string | undefined;

/** Reports each conflict of `doc` on standard error, and keeps its text in a file. */
export function passConflictsOn(doc: Document): void {
  doc.on("conflict", ({ reason, text }) => {
    const { path } = doc;
    if (doc.user) doubtful = path;
    let [file, fate]: (string | undefined)[] = [];
    try {
      fate = `The text as it was here is in ${file = keep(path, text)}`;
    } catch (error) {
      fate = `Its text cannot be kept in a file (${messageOf(toError(error))}). It was:\n${text}`;
    }
    const message = `${path} ${REASONS[reason]}. ${fate}`;
    if (program.args.includes("--json")) sayJson({ conflict: { reason, path, file, message } });
    else say(`infinote: ${message}`);
  });
}

/** Throws if a note that was written to had a conflict: a script must not take that for done. */
export function checkNoConflict(): void {
  if (doubtful === undefined) return;
  throw new CommandError("conflict", `${doubtful} had a conflict. Check its text`);
}

function keep(path: string, text: string): string {
  const name = path.slice(path.lastIndexOf("/") + 1).replace(/[^\w.-]/g, "_").slice(-80);
  const time = new Date().toISOString().replace(/[:.]/g, "-");
  const file = join(makeStateFolder("conflicts"), `${time}-${++count}-${name}`);
  writeFileSync(file, text, { flag: "wx", mode: 0o600 });
  return file;
}

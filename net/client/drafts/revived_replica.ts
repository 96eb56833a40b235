// From a draft back to a replica, which then goes on as after any reconnect.
import { InfinoteError } from "../../../core/errors.ts";
import {
  appeared,
  difference,
  insertedRuns,
  renumber,
} from "../../../core/replica/merge_by_text.ts";
import type { Layer } from "../../../core/replica/pending_edits.ts";
import { Replica } from "../../../core/replica/replica.ts";
import type { Conflict, Upstream } from "../../../core/replica/upstream.ts";
import { growthOf } from "../../../core/text/change/change_set.ts";
import { applyEdit, type Edit } from "../../../core/text/edit.ts";
import type { Clock } from "../../../core/timers.ts";
import type { DraftEdits } from "./stored_draft.ts";

/** A replica with these edits, on an upstream that has ended. Its writers leave once delivered. */
export function revive(edits: DraftEdits, clock: Clock): Replica {
  const replica = new Replica(endedUpstream(edits), clock);
  const { text } = replica;
  text.pending.load(edits.flight, edits.waiting, edits.lastSerial);
  text.authorsInDoubt = true;
  for (const { changes, writer } of [...edits.flight, ...edits.waiting]) {
    text.writers.add(writer);
    for (const step of changes.steps()) {
      applyEdit(text.buffer, step, 0);
      text.writers.add(step.owner);
    }
  }
  for (const writer of text.writers) writer.staying = false;
  return replica;
}

/** Why the edits of `replica` must not go into the note that `fresh` has. */
export function objectionTo(replica: Replica, fresh: Upstream): Conflict["reason"] | undefined {
  if (isAnotherNote(replica, fresh)) return "replaced";
  const isResumed = fresh.session.buffer === replica.upstream.session.buffer;
  const isKnown = isResumed || lastBatchOf(fresh) !== undefined;
  return !isKnown && hasUnsentText(replica, fresh) ? "stale" : undefined;
}

/** The number of our last batch that a log has, if it knows. */
export function lastBatchOf({ session }: Upstream): number | undefined {
  return (session as { lastBatch?: number }).lastBatch;
}

/** Whether `fresh` is another note. Without logs, that is one with under a tenth of the old text. */
function isAnotherNote({ upstream: old, text }: Replica, fresh: Upstream): boolean {
  if (old.position && fresh.position) return old.position.identity !== fresh.position.identity;
  const sent = editsOf(text.pending.flight);
  return (sent.length > 0 ? [[], sent] : [[]]).every((own: Edit[]) => {
    const length = own.reduce((sum, edit) => sum + growthOf(edit), old.session.buffer.length);
    const erased = difference(old.session, fresh.session, own)
      .reduce((sum, edit) => sum + (edit.type === "erase" ? edit.length : 0), 0);
    return erased > 0.9 * length;
  });
}

/** Whether `fresh` has text of ours that the draft says never went out. For where no receipt tells. */
function hasUnsentText(
  { upstream: { session: old }, text }: Replica,
  fresh: Upstream,
): boolean {
  const [sent, unsent] = [text.pending.flight, text.pending.waiting].map(editsOf);
  const written = renumber(unsent.flatMap(insertedRuns), old.users, fresh.session.users);
  const unexplained = (own: readonly Edit[]): number =>
    appeared(difference(old, fresh.session, own), written);
  return written.length > 0 && unexplained(sent) > unexplained([...sent, ...unsent]);
}

function editsOf(layers: readonly Layer[]): Edit[] {
  return layers.flatMap(({ changes }) => changes.edits());
}

function endedUpstream({ buffer, users, position }: DraftEdits): Upstream {
  const refuse = (): never => {
    throw new InfinoteError("closed", "The session of a draft has ended");
  };
  const [join, setHue, setStatus] = [refuse, refuse, refuse];
  return {
    session: { status: "closed", buffer, users, join, setHue, setStatus, on: () => () => {} },
    position,
    // What the server lost of the confirmed text is no matter of the draft's.
    durable: true,
    trouble: undefined,
    start: () => {},
    launch: refuse,
    submit: refuse,
    saving: refuse,
    record: refuse,
  };
}

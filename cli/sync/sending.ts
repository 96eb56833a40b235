// What is written down before a save is sent, so that the next run can finish the job.
import { BatchCounter } from "../../core/directory/receipts.ts";
import { LogSession } from "../../core/log/log_session.ts";
import { Session } from "../../core/session/text/session.ts";
import { filledGaps } from "../../core/text/diff/merge.ts";
import { type Run, type Runs, runsText } from "../../core/text/runs.ts";
import { delay } from "../../core/timers.ts";
import type { Document } from "../../net/client/document.ts";
import { type Arrival, type Counted, findArrival, OWN, type Sent } from "./arrival.ts";
import type { Version } from "./versions.ts";

/** How long to wait for the server to notice that a killed run has gone. */
const LEAVING_MS = 3000;
const POLL_MS = 50;

/** A save on its way to the server. */
export interface Sending extends Sent {
  /** The name that it is sent under. */
  user: string;
  /** The secret that our server knows the run by, and the number of its batches so far. */
  receipt: { client: string; batch: number };
  /** On infinoted, the number of the user's requests so far. */
  requests: number | undefined;
  /** The versions of the file, once all of it has arrived. */
  versions: Version[];
}

/** The receipts for a run. Going on with a killed run's also stops what that still has under way. */
export function receiptsAfter(sending: Sending | undefined): BatchCounter {
  return new BatchCounter(sending?.receipt.client, sending?.receipt.batch);
}

/** Describes the change of `doc` into `after`, which is about to be made. */
export function describeSending(
  doc: Document,
  { id: client, count: batch }: BatchCounter,
  after: string,
  versions: Version[],
): Sending {
  const user = doc.user!.name;
  const requests = requestsOf(doc, user);
  return {
    before: ownAndOthers(doc, user),
    after,
    user,
    receipt: { client, batch },
    requests,
    versions,
  };
}

/** Finds out how far a killed run got. Call it before `doc` is edited. */
export async function traceSending(
  doc: Document,
  receipts: BatchCounter,
  sending: Sending,
  signal: AbortSignal,
): Promise<Arrival> {
  const { session } = doc.upstream;
  let counted: Counted;
  if (session instanceof LogSession) {
    const { lastBatch } = session;
    if (lastBatch !== undefined) counted = lastBatch > sending.receipt.batch ? "some" : "none";
    receipts.count = Math.max(receipts.count, lastBatch ?? 0);
  } else {
    // While its user is still there, more may come.
    const isThere = (): boolean =>
      doc.user?.name !== sending.user &&
      doc.users.some(({ name, status }) => name === sending.user && status !== "unavailable");
    for (let waited = 0; waited < LEAVING_MS && isThere(); waited += POLL_MS) {
      await delay(POLL_MS, signal);
    }
    const made = (requestsOf(doc, sending.user) ?? NaN) - (sending.requests ?? NaN);
    if (made === editCount(sending)) counted = "all";
  }
  return findArrival(sending, ownAndOthers(doc, sending.user), counted);
}

/** It starts again at 0 when infinoted loads the note anew. */
function requestsOf({ upstream: { session } }: Document, name: string): number | undefined {
  const user = session.users.byName(name);
  return user && session instanceof Session ? session.algorithm.current.get(user.id) : undefined;
}

function editCount({ before, after }: Sent): number {
  return filledGaps(runsText(before), after, { likely: true })
    .reduce((sum, { erased, inserted }) => sum + Math.sign(erased) + Math.sign(inserted), 0);
}

/** The note's text, with only one user told apart from the rest. */
export function ownAndOthers(doc: Document, name: string): Runs {
  const id = doc.users.find((user) => user.name === name)?.id;
  const runs: Run[] = [];
  for (const segment of doc.segments()) {
    const author = segment.author === id ? OWN : 0;
    const last = runs.at(-1)?.author === author ? runs.pop()! : { text: "", length: 0 };
    runs.push({ author, text: last.text + segment.text, length: last.length + segment.length });
  }
  return runs;
}

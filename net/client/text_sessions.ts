import type { BatchCounter } from "../../core/directory/receipts.ts";
import type { Limits } from "../../core/limits.ts";
import { LogSession } from "../../core/log/log_session.ts";
import { LogUpstream } from "../../core/replica/log_upstream.ts";
import type { Upstream } from "../../core/replica/upstream.ts";
import type { Link } from "./link/link.ts";
import type { Candidate } from "./subscription.ts";

/** Prepares a subscription to a text note, in the best protocol that the server has. */
export async function prepareText(
  { keepsLog, durable }: Link,
  receipts: BatchCounter,
  limits: Limits,
  previous: Upstream | undefined,
): Promise<Candidate<Upstream>> {
  if (keepsLog) {
    const from = previous?.position &&
      { position: previous.position, buffer: previous.session.buffer };
    const session = new LogSession(limits, receipts, from);
    return {
      session,
      terms: session.terms,
      accept: () => new LogUpstream(session, receipts, durable),
    };
  }
  // Loaded on need: a client of our own server has no use for adOPTed.
  const { AdoptedUpstream, Session } = await import("../../core/replica/adopted/mod.ts");
  const session = new Session({ limits });
  return {
    session,
    terms: { receipt: durable && previous ? receipts.id : undefined },
    accept: (answer, isReplaced) =>
      new AdoptedUpstream(session, { durable, arrived: receipts.lastArrived(answer), isReplaced }),
  };
}

import { toError } from "../../errors.ts";
import { counts, type Request } from "../../ot/operation.ts";
import { SessionError } from "../base/errors.ts";
import { recordStream } from "../base/record_stream.ts";
import { envelopesOf, envelopeWeight } from "../base/snapshot.ts";
import { userElement } from "../base/user_messages.ts";
import { NO_OP, requestElement } from "./request_xml.ts";
import type { Session } from "./session.ts";

/** Options of {@linkcode record}. */
export interface RecordOptions {
  /** Ends the record in good order, as closing the session does. */
  signal?: AbortSignal;
}

/**
 * Writes a running session in libinfinity's record format: its state now, and then each new user
 * and each request. The stream fails if its reader falls behind by more than `limits.queuedBytes`.
 *
 * @example
 * ```ts
 * import { record, replay, Session } from "../../../mod.ts";
 *
 * const session = new Session();
 * const chunks = Array.fromAsync(record(session));
 * await session.join({ name: "ann" });
 * session.close();
 * replay((await chunks).join(""));
 * ```
 */
export function record(session: Session, options: RecordOptions = {}): ReadableStream<string> {
  if (session.status !== "running") {
    throw new SessionError("invalid-state", `A session that is ${session.status} has no record`);
  }
  const { limits, users } = session;
  const initial = envelopesOf(session.snapshot(), envelopeWeight(limits));
  const bases = new Map([...users].map(({ id }) => [id, session.base(id)]));
  const { readable, signal, write, end } = recordStream(
    initial,
    limits.queuedBytes,
    options.signal,
  );

  function writeRequest({ user, vector, operation }: Request): void {
    try {
      write(requestElement(user, { diff: vector.minus(bases.get(user)!), operation, count: 1 }));
      bases.set(user, counts(operation) ? vector.with(user, vector.get(user) + 1) : vector);
    } catch (error) {
      end(toError(error));
    }
  }

  users.on("join", (user) => {
    const { id, caret, selection, hue } = user;
    const vector = session.base(id);
    const earlier = bases.get(id);
    if (earlier === undefined) {
      bases.set(id, vector);
      write(userElement("user", user, { time: vector.toString(), caret, selection, hue }));
    } else if (earlier.isAtMost(vector) && earlier.get(id) === vector.get(id)) {
      // The format has no rejoin. A no-op makes a player keep the logs that this user may need.
      writeRequest({ user: id, vector, operation: NO_OP });
    }
  }, { signal });
  session.on("execute", ({ request }) => writeRequest(request), { signal });
  session.on("close", () => end(), { signal });
  return readable;
}

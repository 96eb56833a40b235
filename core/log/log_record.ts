import { SessionError } from "../session/base/errors.ts";
import { recordStream } from "../session/base/record_stream.ts";
import { envelopesOf, envelopeWeight } from "../session/base/snapshot.ts";
import { userElement } from "../session/base/user_messages.ts";
import type { User } from "../session/base/user_table.ts";
import { element, type XmlElement } from "../xml/element.ts";
import { textNodes } from "../xml/text.ts";
import type { LogSession } from "./log_session.ts";
import { piecesOf } from "./log_wire.ts";

/** Writes a note's log from now on as a libinfinity record, in which no requests are concurrent. */
export function recordLog(
  session: LogSession,
  options: { signal?: AbortSignal },
): ReadableStream<string> {
  const { status, users, buffer, limits } = session;
  if (status !== "running") {
    throw new SessionError("invalid-state", `A session that is ${status} has no record`);
  }
  const weight = envelopeWeight(limits);
  const describe = (name: string, user: User): XmlElement => {
    const { caret, selection, hue } = user;
    return userElement(name, user, { time: "", caret, selection, hue });
  };
  const messages = [
    ...[...users].map((user) => describe("sync-user", user)),
    ...piecesOf(buffer.segments(), Math.ceil(weight)).map(({ author, text }) =>
      element("sync-segment", { author }, textNodes(text))
    ),
  ];
  const initial = envelopesOf({ total: messages.length, messages }, weight);
  const { readable, signal, write, end } = recordStream(
    initial,
    limits.queuedBytes,
    options.signal,
  );

  /** The number of requests of each user: now, and as each user last saw them. */
  const counts = new Map<number, number>();
  const seen = new Map<number, Map<number, number>>();
  function writeRequest(user: number, operation: XmlElement): void {
    const time = [...counts].map(([id, count]) => [id, count - (seen.get(user)?.get(id) ?? 0)])
      .filter(([, unseen]) => unseen > 0).sort(([first], [second]) => first - second)
      .map((pair) => pair.join(":")).join(";");
    write(element("request", { user, time }, [operation]));
    if (operation.name !== "move") counts.set(user, (counts.get(user) ?? 0) + 1);
    seen.set(user, new Map(counts));
  }

  users.on("add", (user) => write(describe("user", user)), { signal });
  users.on("change", ({ user: { id, caret, selection }, previous }) => {
    if ("caret" in previous || "selection" in previous) {
      writeRequest(id, element("move", { caret, selection }));
    }
  }, { signal });
  session.on("edit", ({ type, offset, length, runs, user }) => {
    if (type === "erase") {
      return writeRequest(user, element("delete-caret", { pos: offset, len: length }));
    }
    // Restored text is written by its author, since an insertion is its sender's.
    for (const { text, author, length } of runs) {
      const name = author === user ? "insert-caret" : "insert";
      writeRequest(users.get(author)?.id ?? user, element(name, { pos: offset }, textNodes(text)));
      offset += length;
    }
  }, { signal });
  session.on("close", () => end(), { signal });
  return readable;
}

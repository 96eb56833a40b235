import { type Limits, resolveLimits } from "../../limits.ts";
import { Buffer } from "../../text/buffer.ts";
import { requiredString, requiredUint } from "../../xml/attributes.ts";
import { childElements, type XmlElement } from "../../xml/element.ts";
import { parseChildren } from "../../xml/parse.ts";
import { SessionError } from "../base/errors.ts";
import { RECORD_ROOT } from "../base/record_stream.ts";
import { syncFailure, SyncReader } from "../base/sync_reader.ts";
import { readStatus, readUser } from "../base/user_messages.ts";
import { UserTable } from "../base/user_table.ts";
import { Executor } from "./executor.ts";
import { readRequest } from "./request_xml.ts";
import { TextRestorer } from "./text_sync.ts";
import { admitUser } from "./text_users.ts";

/** Options of {@linkcode replay}. */
export interface ReplayOptions {
  /** Bounds on the text, on nesting, and on the requests that wait or have to be merged. */
  limits?: Partial<Limits>;
}

/**
 * Plays a record in libinfinity's format, and gives the final text with its authors. A record that
 * breaks off, as after a crash, is played up to its last whole request. Anything else that is wrong
 * with it throws an `InfinoteError`.
 *
 * @example
 * ```ts
 * import { replay } from "../../../mod.ts";
 *
 * const buffer = replay(`<infinote-adopted-session-record>
 *   <initial><sync-begin num-messages="0"/><sync-end/></initial>
 *   <user id="1" name="ann" time="" caret="0" hue="0.5"/>
 *   <request user="1" time=""><insert pos="0">hi</insert></request>
 * </infinote-adopted-session-record>`);
 * console.log(buffer.toString());
 * ```
 */
export function replay(xml: string, options: ReplayOptions = {}): Buffer {
  if (typeof xml !== "string") throw invalidRecord(`is a string, not of the type ${typeof xml}`);
  const limits = resolveLimits(options.limits);
  const users = new UserTable();
  const executor = new Executor({ buffer: new Buffer(), users, limits }, {
    isHost: () => false,
    accepted() {},
    executed() {},
    stalled() {},
    failed(_job, error) {
      throw error;
    },
  });
  let started = false;
  const play = (child: XmlElement, root: XmlElement): void => {
    if (!started) {
      checkRoot(root);
      restore(executor, child);
      started = true;
    } else if (child.name === "request") {
      const user = readUser(users, child, "user");
      // Rejoins are not recorded.
      if (user.status === "unavailable") users.update(user, { status: "active" });
      executor.receive(user, readRequest(child, user.id));
    } else if (child.name === "user") {
      const id = requiredUint(child, "id");
      users.add({ id, name: requiredString(child, "name"), status: readStatus(child, "active") });
      admitUser(executor, child, id);
    } else throw invalidRecord(`cannot hold <${child.name}> after its beginning`);
  };
  checkRoot(parseChildren(xml, play, { limits, allowUnclosed: true }));
  if (!started) throw invalidRecord("lacks a whole <initial>");
  if (executor.waiting > 0) {
    throw invalidRecord(`ends with ${executor.waiting} requests from states that it never reaches`);
  }
  return executor.buffer;
}

function checkRoot({ name }: XmlElement): void {
  if (name !== RECORD_ROOT) throw invalidRecord(`must be an <${RECORD_ROOT}>, not <${name}>`);
}

function restore(executor: Executor, initial: XmlElement): void {
  if (initial.name !== "initial") {
    throw invalidRecord(`must begin with <initial>, not <${initial.name}>`);
  }
  const reader = new SyncReader(executor.users, new TextRestorer(executor, "record"));
  const messages = childElements(initial);
  let end: number;
  try {
    end = messages.findIndex((message) => reader.take(message));
  } catch (error) {
    throw syncFailure(error);
  }
  if (end < 0 || end !== messages.length - 1) {
    throw invalidRecord("must have an <initial> that ends with its <sync-end>");
  }
}

function invalidRecord(flaw: string): SessionError {
  return new SessionError("invalid-record", `The record ${flaw}`);
}

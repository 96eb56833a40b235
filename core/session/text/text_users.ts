// What a text session adds to a user on the wire: a time, a caret, a selection and a hue.
import { ProtocolError, toError } from "../../errors.ts";
import { LimitError } from "../../limits.ts";
import type { StateVector } from "../../ot/state_vector.ts";
import { clampSelection, type Selection } from "../../text/selection.ts";
import { optionalFloat, optionalInt, requiredFloat, requiredUint } from "../../xml/attributes.ts";
import type { XmlAttributes, XmlElement } from "../../xml/element.ts";
import { RemoteError } from "../../xml/remote_error.ts";
import type { User, UserChanges } from "../base/user_table.ts";
import type { Executor } from "./executor.ts";
import { readTime } from "./request_xml.ts";

/** The further attributes of a `sync-user`. */
export function describeUser(executor: Executor, user: User): XmlAttributes {
  const time = executor.base(user.id).toString();
  return { time, ...clampSelection(user, executor.buffer.length), hue: user.hue };
}

/** The caret and hue in a message that describes a user. A hue out of range is 0, as upstream. */
export function readProfile(message: XmlElement): Selection & { hue: number } {
  const hue = optionalFloat(message, "hue") ?? 0;
  return {
    caret: requiredUint(message, "caret"),
    selection: optionalInt(message, "selection") ?? 0,
    hue: hue >= 0 && hue <= 1 ? hue : 0,
  };
}

/** The hue in a `user-color-change`. */
export function readHue(message: XmlElement): number {
  const hue = requiredFloat(message, "hue");
  if (hue >= 0 && hue <= 1) return hue;
  throw new ProtocolError("invalid-attribute", `A hue is from 0 to 1, not ${hue}`);
}

/** The further attributes of a `user-join` that we ask for. */
export function proposeJoin(executor: Executor, values: UserChanges): XmlAttributes {
  const { caret = 0, selection = 0, hue = Math.random() } = values;
  const time = executor.algorithm.current.toString();
  return { time, ...clampSelection({ caret, selection }, executor.buffer.length), hue };
}

/** As host: throws if the user with this id would be one new user too many. */
export function checkRoomFor({ users, initialUsers, limits }: Executor, id: number): void {
  // Each user lengthens the state vectors of all others, on every site.
  if (users.size - initialUsers < limits.users || users.get(id) !== undefined) return;
  throw new LimitError("users", limits.users, "The number of new users");
}

/** As host: the further attributes of the answer to a join as user `id`. Throws to refuse it. */
export function vetJoin(executor: Executor, message: XmlElement, id: number): XmlAttributes {
  checkRoomFor(executor, id);
  const { algorithm, buffer } = executor;
  const { current } = algorithm;
  let time: StateVector;
  try {
    time = readTime(message);
    if (!time.isAtMost(current)) throw new Error(`The time "${time}" is beyond "${current}"`);
  } catch (cause) {
    throw new RemoteError("INF_ADOPTED_SESSION_ERROR", 3, toError(cause).message, { cause });
  }
  // An edit relative to such a time would abort a Gobby. The joiner is at the current state by the
  // time it has the answer, and takes its base from there.
  const isStale = time.get(id) < current.get(id);
  if (isStale || algorithm.lookback(time) >= algorithm.maxLogSize) time = current;
  const profile = readProfile(message);
  const hue = message.attributes.hue === undefined ? Math.random() : profile.hue;
  return { time: time.toString(), ...clampSelection(profile, buffer.length), hue };
}

/** Takes the base of a user who joins, and gives its further values. */
export function admitUser(executor: Executor, message: XmlElement, id: number): UserChanges {
  const profile = readProfile(message);
  executor.setBase(id, readTime(message));
  return { hue: profile.hue, ...clampSelection(profile, executor.buffer.length) };
}

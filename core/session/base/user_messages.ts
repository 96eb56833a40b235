import { ProtocolError } from "../../errors.ts";
import { optionalString, requiredString, requiredUint } from "../../xml/attributes.ts";
import { element, type XmlAttributes, type XmlElement } from "../../xml/element.ts";
import { quoted } from "../../xml/errors.ts";
import type { SessionParts } from "./session_parts.ts";
import type { Snapshot } from "./snapshot.ts";
import { isStatus, type User, type UserStatus, type UserTable } from "./user_table.ts";

/** The `status` attribute, which is `fallback` if there is one and the attribute is absent. */
export function readStatus(message: XmlElement, fallback?: UserStatus): UserStatus {
  const status = optionalString(message, "status") ?? fallback ?? requiredString(message, "status");
  if (isStatus(status)) return status;
  throw new ProtocolError("invalid-attribute", `<${message.name}> has no status ${quoted(status)}`);
}

/** The user whose id is in `attribute`. */
export function readUser(users: UserTable, message: XmlElement, attribute: string): User {
  const id = requiredUint(message, attribute);
  const user = users.get(id);
  if (user !== undefined) return user;
  throw new ProtocolError("invalid-attribute", `<${message.name}> names the unknown user ${id}`);
}

/** The message that tells of a user's new status. */
export function statusChange(user: User, status: UserStatus): XmlElement {
  return element("user-status-change", { id: user.id, status });
}

/** A message that describes a user. */
export function userElement(name: string, user: User, more: XmlAttributes): XmlElement {
  return element(name, { id: user.id, name: user.name, status: user.status, ...more });
}

/** The users and then the document, as they are now. */
export function snapshotOf({ users, content }: SessionParts): Snapshot {
  const described = [...users].map((user) =>
    userElement("sync-user", user, content.describe(user))
  );
  const rest = content.snapshot();
  function* messages(): Generator<XmlElement> {
    yield* described;
    yield* rest.messages;
  }
  return { total: described.length + rest.total, messages: messages() };
}

/** Carries out a `user-join` or `user-rejoin` that the host has announced. */
export function applyJoin(
  { users, content }: SessionParts,
  message: XmlElement,
  local: boolean,
): User {
  const id = requiredUint(message, "id");
  const name = requiredString(message, "name");
  const status = readStatus(message, "active");
  const known = users.get(id);
  const isPossible = id > 0 && status !== "unavailable" && users.byName(name) === known &&
    (message.name === "user-rejoin" ? known?.status === "unavailable" : known === undefined);
  if (!isPossible) {
    throw new ProtocolError(
      "invalid-attribute",
      `<${message.name}> of ${quoted(name)} as ${status} user ${id} contradicts the known users`,
    );
  }
  const values = { ...content.admit(message, id), status, local };
  if (known === undefined) return users.add({ id, name, ...values });
  users.update(known, values);
  return known;
}

/** Changes the status of a local user, and tells the others. */
export function announceStatus(
  { users, group }: SessionParts,
  user: User,
  status: UserStatus,
): void {
  group.broadcast(statusChange(user, status));
  users.update(user, { status });
}

import { Emitter } from "../../emitter.ts";
import type { Edit } from "../../text/edit.ts";
import { mapSelection } from "../../text/selection.ts";
import { quoted } from "../../xml/errors.ts";
import { fitsAttribute } from "../../xml/serialize.ts";
import { SessionError } from "./errors.ts";

/** `inactive` is present but not looking at the document; `unavailable` has left. */
export type UserStatus = "active" | "inactive" | "unavailable";

/** Someone who is or was in a session. The object stays the same while its values change. */
export interface User {
  /** The number that marks this user's text; above 0, and kept on a rejoin. */
  readonly id: number;
  /** Unique in the session, compared exactly. */
  readonly name: string;
  /** Whether the user is there. */
  readonly status: UserStatus;
  /** The user's colour, from 0 to 1. */
  readonly hue: number;
  /** The caret's offset, in code points. */
  readonly caret: number;
  /** From the caret to the other end of the selection, in code points; may be negative. */
  readonly selection: number;
  /** Whether the user was joined here and has not left. */
  readonly local: boolean;
}

/** A user to add. Without more, it is unavailable and remote, with hue and caret at 0. */
export type UserInit = Pick<User, "id" | "name"> & Partial<User>;

/** What can change about a user. */
export type UserChanges = Partial<Omit<User, "id" | "name">>;

/** The events of a {@linkcode UserTable}. */
export interface UserTableEvents {
  /** A user entered the table. A rejoin gives only `join`. */
  add: User;
  /** A user was taken out of the table. Sessions never do this. */
  remove: User;
  /** A user became available, or was added as available. */
  join: User;
  /** A user became unavailable, or was removed while available. */
  leave: User;
  /** A user became local, or was added as local. */
  "add-local": User;
  /** A user stopped being local, or was removed while local. */
  "remove-local": User;
  /** Values were set. Carets that merely shift with the text give no event. */
  change: { user: User; previous: UserChanges };
}

/** The highest id that the protocol can carry. */
export const MAX_USER_ID = 0xffff_ffff;

/** Whether `status` is one of the three that exist. */
export function isStatus(status: unknown): status is UserStatus {
  return status === "active" || status === "inactive" || status === "unavailable";
}

/** Throws unless a local user could join under `name`. */
export function checkUserName(name: string): void {
  if (typeof name !== "string") {
    throw new SessionError("invalid-user", `A user's name is a string, not ${typeof name}`);
  }
  if (fitsAttribute(name)) return;
  throw new SessionError("invalid-user", `XML cannot carry the name ${quoted(name)}`);
}

/** Throws unless the values could be a user's. */
export function checkUserValues({ status, hue, caret, selection }: UserChanges): void {
  const refuse = (rule: string, value: unknown): never => {
    throw new SessionError("invalid-user", `A user's ${rule}, not ${String(value)}`);
  };
  if (status !== undefined && !isStatus(status)) {
    refuse('status is "active", "inactive" or "unavailable"', status);
  }
  if (hue !== undefined && !(typeof hue === "number" && hue >= 0 && hue <= 1)) {
    refuse("hue is a number from 0 to 1", hue);
  }
  if (caret !== undefined && !(Number.isInteger(caret) && caret >= 0)) {
    refuse("caret is an integer from 0", caret);
  }
  if (selection !== undefined && !Number.isInteger(selection)) {
    refuse("selection is an integer", selection);
  }
}

/**
 * Users with unique ids and names, by ascending id. A session keeps its own table up to date:
 * read that one, and change its users through the session.
 *
 * @example
 * ```ts
 * import { UserTable } from "../../../mod.ts";
 *
 * const users = new UserTable();
 * users.on("join", (user) => console.log(`${user.name} is here`));
 * users.add({ id: 1, name: "ann", status: "active", hue: 0.25 });
 * console.log(users.byName("ann")?.id);
 * ```
 */
export class UserTable extends Emitter<UserTableEvents> implements Iterable<User> {
  readonly #byId = new Map<number, User>();
  readonly #byName = new Map<string, User>();
  readonly #present = new Set<User>();
  readonly #presentHere = new Set<User>();
  #highestId = 0;
  #available: readonly User[] | undefined;
  #local: readonly User[] | undefined;

  /** Makes a table that holds copies of `users`. */
  constructor(users: Iterable<UserInit> = []) {
    super();
    for (const user of users) this.add(user);
  }

  /** The number of users, unavailable ones included. */
  get size(): number {
    return this.#byId.size;
  }

  /** An id above every one that this table has held. */
  get nextId(): number {
    return this.#highestId + 1;
  }

  /** The users who have not left. */
  get available(): readonly User[] {
    return this.#available ??= sortedById(this.#present);
  }

  /** The users who were joined here and have not left. */
  get local(): readonly User[] {
    return this.#local ??= sortedById(this.#presentHere);
  }

  /** The user with this id. */
  get(id: number): User | undefined {
    return this.#byId.get(id);
  }

  /** The user with exactly this name. */
  byName(name: string): User | undefined {
    return this.#byName.get(name);
  }

  /** All users, by ascending id. The table may change during the loop. */
  [Symbol.iterator](): Iterator<User> {
    return sortedById(this.#byId.values()).values();
  }

  /** Adds a user. Throws a `SessionError` if its id or name is taken, or a value is invalid. */
  add(init: UserInit): User {
    const { id, name, status = "unavailable", hue = 0, caret = 0, selection = 0 } = init;
    if (!Number.isInteger(id) || id < 1 || id > MAX_USER_ID) {
      throw new SessionError("invalid-user", `A user's id is from 1 to ${MAX_USER_ID}, not ${id}`);
    }
    if (typeof name !== "string") {
      throw new SessionError("invalid-user", `A user's name is a string, not ${name}`);
    }
    if (this.#byId.has(id)) throw new SessionError("invalid-user", `The user id ${id} is taken`);
    if (this.#byName.has(name)) {
      throw new SessionError("invalid-user", `The user name ${JSON.stringify(name)} is taken`);
    }
    checkUserValues(init);
    const available = status !== "unavailable";
    const local = available && init.local === true;
    const user: User = { id, name, status, hue, caret, selection, local };
    this.#byId.set(id, user);
    this.#byName.set(name, user);
    this.#highestId = Math.max(this.#highestId, id);
    if (available) this.#setPresent(user, true);
    this.emit("add", user);
    if (available) this.emit("join", user);
    if (local) this.emit("add-local", user);
    return user;
  }

  /** Takes a user out, and tells whether it was there. */
  remove(user: User): boolean {
    if (this.#byId.get(user.id) !== user) return false;
    this.#byId.delete(user.id);
    this.#byName.delete(user.name);
    this.#setPresent(user, false);
    if (user.local) this.emit("remove-local", user);
    if (user.status !== "unavailable") this.emit("leave", user);
    this.emit("remove", user);
    return true;
  }

  /** Sets values of a user of this table. One who becomes unavailable stops being local. */
  update(user: User, changes: UserChanges): void {
    if (this.#byId.get(user.id) !== user) {
      throw new SessionError("invalid-user", `User ${user.id} is not in this table`);
    }
    checkUserValues(changes);
    const wasAvailable = user.status !== "unavailable";
    const available = (changes.status ?? user.status) !== "unavailable";
    const local = available && (changes.local ?? user.local);
    const previous: Record<string, unknown> = {};
    let changed = false;
    for (const key of CHANGEABLE) {
      const value = key === "local" ? local : changes[key];
      if (value === undefined || value === user[key]) continue;
      previous[key] = user[key];
      (user as Record<typeof key, unknown>)[key] = value;
      changed = true;
    }
    if (!changed) return;
    if (available !== wasAvailable || "local" in previous) this.#setPresent(user, available);
    if (available && !wasAvailable) this.emit("join", user);
    if ("local" in previous) this.emit(local ? "add-local" : "remove-local", user);
    if (!available && wasAvailable) this.emit("leave", user);
    this.emit("change", { user, previous });
  }

  /**
   * Moves the carets of those who are there behind an edit by the user with the id `editor`.
   * @internal
   */
  shiftCarets(edit: Edit, editor: number): void {
    for (const user of this.available) {
      const shifted = mapSelection(user, edit, user.id === editor);
      if (shifted === user) continue;
      const carets = user as { caret: number; selection: number };
      carets.caret = shifted.caret;
      carets.selection = shifted.selection;
    }
  }

  #setPresent(user: User, present: boolean): void {
    if (present) this.#present.add(user);
    else this.#present.delete(user);
    if (present && user.local) this.#presentHere.add(user);
    else this.#presentHere.delete(user);
    this.#available = this.#local = undefined;
  }
}

const CHANGEABLE = ["status", "hue", "caret", "selection", "local"] as const;

function sortedById(users: Iterable<User>): User[] {
  return [...users].sort((first, second) => first.id - second.id);
}

import { toError } from "../errors.ts";
import {
  checkUserName,
  checkUserValues,
  type User,
  type UserStatus,
} from "../session/base/user_table.ts";
import type { Selection } from "../text/selection.ts";
import type { NoteSession } from "./note_session.ts";
import { UndoHistory } from "./undo_history.ts";

/** Someone who writes here: what we want the server to know of them, in whichever session. */
export class LocalUser {
  readonly history: UndoHistory<LocalUser> = new UndoHistory();
  /** Their entry in the session that they last joined. */
  user: User | undefined;
  /** Their selection in the visible text. */
  selection: Selection = { caret: 0, selection: 0 };
  /** Whether the selection was set since the server was last told. */
  moved = false;
  active = true;
  /** False once they are to leave, which they do when their edits are confirmed. */
  staying = true;
  /** The number of their latest edit. */
  lastSerial = -1;
  /** Whether they take another name, rather than wait, if theirs is in use. */
  renameIfTaken = false;
  /** Why they are not joined yet. */
  obstacle: Error | undefined;
  readonly #givenName: string;
  #name: string;
  #number = 1;
  #hue: number | undefined;
  #joiningIn: NoteSession | undefined;

  constructor(name: string, hue?: number) {
    // A join that fails later would take the other users' edits with it.
    checkUserName(name);
    this.#givenName = this.#name = name;
    this.hue = hue;
  }

  /** The author of their text: 0 until they have joined. */
  get id(): number {
    return this.user?.id ?? 0;
  }

  /** The name that they join under. */
  get name(): string {
    return this.#name;
  }

  get hue(): number {
    return this.#hue ?? hueOfName(this.#givenName);
  }

  set hue(hue: number | undefined) {
    checkUserValues({ hue });
    this.#hue = hue;
  }

  /** What they are meant to be, which is also what they count as here while the link is down. */
  get status(): UserStatus {
    return !this.staying ? "unavailable" : this.active ? "active" : "inactive";
  }

  /** Their entry as it is meant to be, with the selection in the visible text. */
  snapshot(): User | undefined {
    const { user, selection, status, hue, staying } = this;
    return user && { ...user, ...selection, status, hue, local: staying };
  }

  isJoinedIn(session: NoteSession): boolean {
    return this.user?.local === true && session.users.get(this.user.id) === this.user;
  }

  /** Whether a join is under way. */
  isJoiningIn(session: NoteSession): boolean {
    return this.#joiningIn === session;
  }

  /** Joins, or rejects and notes the obstacle. */
  async join(session: NoteSession): Promise<void> {
    this.#joiningIn = session;
    try {
      this.#hue ??= session.users.byName(this.#name)?.hue;
      this.user = await session.join({ name: this.#name, hue: this.hue });
      this.moved = true;
      this.obstacle = undefined;
    } catch (error) {
      throw this.obstacle = toError(error);
    } finally {
      if (this.#joiningIn === session) this.#joiningIn = undefined;
    }
  }

  /** Tells the session of a change in colour or status. */
  announce(session: NoteSession, hasEdits: boolean): void {
    const user = this.user!;
    if (user.hue !== this.hue) session.setHue(user, this.hue);
    if (!hasEdits && user.status !== this.status) session.setStatus(user, this.status);
  }

  /** Leaves, to come back under a name that the session has never had. */
  startAfresh(session: NoteSession): void {
    if (this.isJoinedIn(session)) session.setStatus(this.user!, "unavailable");
    this.user = this.obstacle = undefined;
    let number = this.#number + 1;
    while (session.users.byName(`${this.#givenName} (${number})`)) number++;
    this.#number = number;
    this.#name = `${this.#givenName} (${number})`;
  }
}

/** The same name gets the same colour everywhere, and similar names get distant ones. */
function hueOfName(name: string): number {
  let hash = 0;
  for (const character of name) hash = Math.imul(hash + character.codePointAt(0)!, 0x9e3779b1);
  return Math.round((hash >>> 0) / 2 ** 32 * 1000) / 1000;
}

// infinoted keeps edits in memory, and saves none when it stops. After a restart it has an older
// text, which looks as if someone had erased the newer. This tells the two apart.
import { StateVector } from "../../ot/state_vector.ts";
import type { Session } from "../../session/text/session.ts";
import { ChangeSet } from "../../text/change/change_set.ts";
import type { Edit } from "../../text/edit.ts";
import type { Runs } from "../../text/runs.ts";
import type { LocalUser } from "../local_user.ts";
import { missedRequests } from "./replay_missed.ts";
import { tallyOf } from "./tally.ts";

/** An edit of the confirmed text, with the local user who made it, if one did. */
export interface Deed {
  readonly edit: Edit;
  readonly owner: LocalUser | undefined;
}

/** The states that can be recognised. Older edits are merged, and only come back all together. */
const RECENT_DEEDS = 16_384;
const RECENT_CODE_POINTS = 4 * 1024 * 1024;

/** The confirmed edits that the server may not have saved. */
export class Unsaved {
  /** Whether the server stores each edit before it confirms it, so that none is unsaved. */
  durable = false;
  #older = new ChangeSet<LocalUser | undefined>();
  #recent: Deed[] = [];
  #recentSize = 0;
  #count = 0;
  #hasOwn = false;

  /** Rises with each edit. */
  get count(): number {
    return this.#count;
  }

  /** Whether a local user has something to lose. */
  get hasOwn(): boolean {
    return this.#hasOwn;
  }

  add(edits: readonly Edit[], owner: LocalUser | undefined): void {
    // What lies before our first edit is nothing that we could bring back.
    if (this.durable || !(this.#hasOwn ||= owner !== undefined)) return;
    for (const edit of edits) {
      this.#recent.push({ edit, owner });
      this.#recentSize += edit.length;
      this.#count++;
    }
    if (this.#recent.length <= RECENT_DEEDS && this.#recentSize <= RECENT_CODE_POINTS) return;
    for (const { edit, owner } of this.#recent.splice(0, Math.ceil(this.#recent.length / 4))) {
      this.#older.append(edit, owner);
      this.#recentSize -= edit.length;
    }
  }

  clear(): void {
    this.#older = new ChangeSet();
    this.#recent = [];
    this.#recentSize = 0;
    this.#hasOwn = false;
  }

  /** The net edits since the state that `fresh` was loaded from, if `text` went through that. */
  sinceLoaded(text: Runs, fresh: Session): Deed[] | undefined {
    const loaded = loadedTally(fresh);
    let tally = tallyOf(text);
    for (let index = this.#recent.length; index >= 0; index--) {
      if (tally === loaded) return netDeeds(new ChangeSet(), this.#recent.slice(index));
      if (index > 0) tally = tally - growth(this.#recent[index - 1].edit) | 0;
    }
    return undefined;
  }

  /** Takes out the net effect of all edits. */
  takeAll(): Deed[] {
    const deeds = netDeeds(this.#older, this.#recent);
    this.clear();
    return deeds;
  }
}

function netDeeds(net: ChangeSet<LocalUser | undefined>, deeds: readonly Deed[]): Deed[] {
  for (const { edit, owner } of deeds) net.append(edit, owner);
  return net.edits().map((edit) => ({ edit, owner: edit.owner }));
}

function growth({ type, runs = [] }: { type: Edit["type"]; runs?: Runs }): number {
  return type === "insert" ? tallyOf(runs) : -tallyOf(runs);
}

/** The tally of the session's text before all its requests, unless an undo or a cut log hides it. */
function loadedTally(session: Session): number | undefined {
  const requests = missedRequests(StateVector.ZERO, session);
  if (!requests) return undefined;
  let tally = tallyOf(session.buffer.segments());
  for (const { operation } of requests) {
    if (operation.type !== "insert" && operation.type !== "erase") return undefined;
    tally = tally - growth(operation) | 0;
  }
  return tally;
}

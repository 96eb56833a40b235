import type { UserTable } from "../../../core/session/base/user_table.ts";
import type { Connection } from "../connections/connection.ts";

/** Knows which client holds each name in a session, so that a dead one can be made to let go. */
export class NameOwners {
  readonly #owners = new Map<string, Connection>();
  #claimant: Connection | undefined;

  constructor(users: UserTable) {
    users.on("join", ({ name }) => {
      if (this.#claimant) this.#owners.set(name, this.#claimant);
      this.#claimant = undefined;
    });
    users.on("leave", ({ name }) => this.#owners.delete(name));
  }

  /** A client is about to join under this name, unless it is taken. */
  claim(name: string, client: Connection): void {
    const owner = this.#owners.get(name);
    if (owner === undefined) this.#claimant = client;
    else if (owner !== client) owner.checkAlive();
  }
}

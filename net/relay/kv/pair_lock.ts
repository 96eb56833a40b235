// Relays with different stores cannot see each other's leases, but they meet in the notes. Each
// joins both as a user whose name stands for its store and the pair.
import { delay } from "../../../core/timers.ts";
import { quoted } from "../../../core/xml/errors.ts";
import type { Document } from "../../client/document.ts";
import { RelayError } from "../errors.ts";

/** The hexadecimal digits of a lock's token. */
export const TOKEN_LENGTH = 8;

const LOCK_NAME = new RegExp(`^relay ([0-9a-f]{${TOKEN_LENGTH}})(?: \\(\\d+\\))?$`);
/** Of two relays that meet, one leaves at once. The other gives it this long to do so. */
const GIVE_WAY_MS = 2_000;
const POLL_MS = 50;

/** Keeps relays with other tokens off a pair of notes, until the notes are closed. */
export class PairLock {
  readonly #documents: readonly Document[];
  readonly #token: string;
  readonly #signal: AbortSignal;

  constructor(documents: readonly Document[], token: string, signal: AbortSignal) {
    this.#documents = documents;
    this.#token = token;
    this.#signal = signal;
  }

  /** Whether both notes remember another relay. */
  get hadRival(): boolean {
    return this.#rivals().length > 0;
  }

  /** Joins both notes. Rejects with `second-relay` if another relay mirrors them. */
  async acquire(): Promise<void> {
    // Looking first leaves a relay that is at work undisturbed.
    const rival = this.#presentRival();
    if (rival !== undefined) throw this.#refusal(rival);
    await Promise.all(this.#documents.map(async (document) => {
      const writer = document.as(`relay ${this.#token}`, { renameIfTaken: true });
      writer.setActive(false);
      do await document.flush({ signal: this.#signal }); while (!writer.user?.local);
    }));
    // Of two that join at once, the later one now sees the other in both notes.
    await Promise.all(this.#documents.map((document) => document.flush({ signal: this.#signal })));
    await this.check();
  }

  /** Rejects with `second-relay` if another relay is in the notes, and stays. */
  async check(): Promise<void> {
    for (let waited = 0, rival; (rival = this.#presentRival()); waited += POLL_MS) {
      if (rival < this.#token || waited >= GIVE_WAY_MS) throw this.#refusal(rival);
      await delay(POLL_MS, this.#signal);
    }
  }

  /** One that has lost its link to one note still counts. */
  #presentRival(): string | undefined {
    return this.#rivals().find(({ present }) => present)?.token;
  }

  /** A relay that is known in only one of the notes mirrors that to a third. */
  #rivals(): { token: string; present: boolean }[] {
    const [first, second] = this.#documents.map(({ users }) =>
      users.flatMap(({ name, status }) => {
        const token = LOCK_NAME.exec(name)?.[1];
        return token && token !== this.#token ? { token, present: status !== "unavailable" } : [];
      })
    );
    return [...first, ...second].filter(({ token }) =>
      [first, second].every((locks) => locks.some((lock) => lock.token === token))
    );
  }

  #refusal(rival: string): RelayError {
    const notes = this.#documents.map(({ path }) => quoted(path)).join(" and ");
    return new RelayError(
      "second-relay",
      `${notes} are mirrored already by "relay ${rival}", which has another store or other URLs`,
    );
  }
}

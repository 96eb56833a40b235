import { RelayError } from "../errors.ts";

/** Which notes are mirrored with which. In a ring of mirrors an edit would go round for ever. */
export class MirrorGraph<Note> {
  readonly #partners = new Map<Note, Set<Note>>();

  /** Throws if `from` and `to`, called `subject`, are connected. */
  check(from: Note, to: Note, subject: string): void {
    const reached = new Set([from]);
    for (const note of reached) this.#partners.get(note)?.forEach((next) => reached.add(next));
    if (!reached.has(to)) return;
    throw new RelayError("mirror-cycle", `${subject} are one note, or are mirrored already`);
  }

  add(from: Note, to: Note): void {
    for (const [note, partner] of [[from, to], [to, from]]) {
      this.#partners.set(note, (this.#partners.get(note) ?? new Set<Note>()).add(partner));
    }
  }

  remove(from: Note, to: Note): void {
    for (const [note, partner] of [[from, to], [to, from]]) {
      const partners = this.#partners.get(note);
      if (partners?.delete(partner) && partners.size === 0) this.#partners.delete(note);
    }
  }
}

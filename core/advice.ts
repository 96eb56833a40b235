/** An option of the library that a message can name. */
export type LibraryOption = "security" | "trust.ca" | "trust.fingerprint" | `limits.${string}`;

/** Writes an option, with a value if there is one, as its reader would type it. */
export type Spelling = (option: LibraryOption, value?: string) => string;

const asInScripts: Spelling = (option, value) => {
  const [name, member] = option.split(".");
  if (name === "limits") return `option ${option}`;
  const setting = `${member ?? name}${value === undefined ? "" : `: "${value}"`}`;
  return member === undefined ? setting : `${name}: { ${setting} }`;
};

const attached = new WeakMap<Error, Advice>();

/**
 * An error's message that ends by naming an option. It is kept in parts, so that a front end with
 * other names for the options can word it anew without searching the text.
 */
export class Advice {
  /** What went wrong, without the remedy. */
  readonly fact: string;
  readonly #remedy: (spell: Spelling) => string;

  /** `remedy` gives the rest of the message, from the punctuation after `fact` on. */
  constructor(fact: string, remedy: (spell: Spelling) => string) {
    this.fact = fact;
    this.#remedy = remedy;
  }

  /** The advice that `error` was made from, if any. */
  static of(error: Error): Advice | undefined {
    return attached.get(error);
  }

  /** The whole message, by default in the terms of a script. */
  message(spell: Spelling = asInScripts): string {
    return this.fact + this.#remedy(spell);
  }

  /** Notes that `error` has this message, and gives it back. */
  attachTo<E extends Error>(error: E): E {
    attached.set(error, this);
    return error;
  }
}

/**
 * What the writers of one note meant. Every character is typed once only, so a final text can be
 * judged character by character.
 */
export class Intentions {
  /** By character: its author, its word, who has erased it, and the words that were to its left. */
  #facts = new Map();
  #views = [];
  #words = [];
  faults = [];

  /** New characters for `view` at `offset`: a new word, or the next key of `word`. */
  type(author, view, offset, count, word = undefined) {
    if (!word) this.#words.push(word = { characters: [], isKeyed: count === 1 });
    const wordsIn = (part) => new Set(part.map((it) => this.#facts.get(it).word));
    const [left, right] = [wordsIn(view.slice(0, offset)), wordsIn(view.slice(offset))];
    const characters = Array.from({ length: count }, () => {
      const number = this.#facts.size;
      const character = String.fromCodePoint((number % 5 === 4 ? 0x20000 : 0x4e00) + number);
      const erasers = new Set();
      this.#facts.set(character, { author, word, left, right, erasers, isTouched: false });
      return character;
    });
    word.characters.push(...characters);
    this.#views.push(view.toSpliced(offset, 0, ...characters));
    return { characters, word };
  }

  /** `deed` stands for one erasure, or for taking back an insertion, until it is withdrawn. */
  erase(deed, characters) {
    for (const facts of characters.map((it) => this.#facts.get(it))) {
      facts.erasers.add(deed);
      facts.isTouched = true;
    }
  }

  withdraw(deed, characters) {
    for (const facts of characters.map((it) => this.#facts.get(it))) {
      facts.erasers.delete(deed);
      facts.isRestored = true;
    }
  }

  /** An edit of these characters may or may not have arrived: Gobby does not send again. */
  excuse(characters) {
    for (const facts of characters.map((it) => this.#facts.get(it))) {
      facts.isExcused = facts.isTouched = true;
    }
  }

  authorOf(character) {
    return this.#facts.get(character).author;
  }

  see(view) {
    this.#views.push(view);
  }

  /** Adds to `faults` what is wrong with the final `text`, an array of characters. */
  judge(text, authors, adoptedAuthors = []) {
    const fault = (kind, what) => this.faults.push({ kind, what });
    const places = Map.groupBy(text.keys(), (index) => text[index]);
    for (const [character, facts] of this.#facts) {
      const count = places.get(character)?.length ?? 0;
      if (count > 1) fault("doubled", character);
      if (facts.isExcused) continue;
      if (count === 0 && facts.erasers.size === 0) fault("lost", character);
      // Where two have erased it and one takes that back, either answer is fair.
      if (count > 0 && facts.erasers.size > 0 && !facts.isRestored) fault("kept", character);
      if (count > 0 && !facts.isTouched && authors[places.get(character)[0]] !== facts.author) {
        fault("author", character);
      }
    }
    const isIntact = (it) => !this.#facts.get(it).isTouched && places.get(it)?.length === 1;
    for (const view of this.#views) {
      const order = view.filter(isIntact).map((it) => places.get(it)[0]);
      if (order.some((place, index) => place < order[index - 1])) fault("reordered", view.join(""));
    }
    for (const word of this.#words.filter(({ characters }) => characters.every(isIntact))) {
      const order = word.characters.map((it) => places.get(it)[0]);
      const isStranger = (it) => {
        const { word: own, left, right } = this.#facts.get(it);
        return own !== word && isIntact(it) &&
          !(left.has(word) && (word.isKeyed || right.has(word)));
      };
      const strangers = text.slice(Math.min(...order), Math.max(...order)).filter(isStranger);
      if (strangers.length === 0) continue;
      const byAdopted = strangers.every((it) => adoptedAuthors.includes(this.authorOf(it)));
      const kind = !word.isKeyed ? "split" : byAdopted ? "interleavedByAdopted" : "interleaved";
      fault(kind, word.characters.join(""));
    }
    return this.faults;
  }
}

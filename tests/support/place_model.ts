import assert from "node:assert/strict";

/**
 * What anchors and ranges mean, in a text whose characters all differ: each end holds on to one
 * character. Tell it of every edit, and it checks the places that it was given.
 */
export class PlaceModel {
  /** How often a place was checked, by whether its character was kept, is back, or is gone. */
  counts = { kept: 0, restored: 0, missed: 0, gap: 0 };
  #text;
  #erasures = new Map();
  #ends = [];
  #ranges = [];

  constructor(text) {
    this.#text = [...text];
  }

  get size() {
    return this.#ends.length - this.#ranges.length;
  }

  follow({ type, offset, length, text }) {
    const all = this.#text;
    const inside = new Set(all.slice(offset, type === "erase" ? offset + length : offset + 1));
    for (const range of this.#ranges) {
      const from = type === "erase" ? 0 : 1;
      range.touched ||= range.characters.some((it, index) => index >= from && inside.has(it));
    }
    if (type === "insert") return void all.splice(offset, 0, ...text);
    for (const gone of all.splice(offset, length)) this.#erasures.set(gone, this.#age(gone) + 1);
  }

  /** Has `source`, a document or the like, make an anchor or a range at random. */
  addAtRandom(random, source) {
    const offset = random.below(this.#text.length + 1);
    const length = Math.min(random.below(5), this.#text.length - offset);
    if (length === 0 || random.chance(0.5)) {
      const side = random.pick(["before", "after"]);
      const anchor = source.anchor(offset, { side });
      return this.#addEnd(offset, side, () => anchor.offset);
    }
    const range = source.range(offset, length);
    const characters = this.#text.slice(offset, offset + length);
    this.#ranges.push({ range, characters, touched: false });
    this.#addEnd(offset, "after", () => range.offset);
    this.#addEnd(offset + length, "before", () => range.length ? range.offset + range.length : NaN);
  }

  check(label) {
    const indexes = new Map(this.#text.map((character, index) => [character, index]));
    for (const { read, side, held, age, left, right } of this.#ends) {
      const offset = read();
      const isKept = this.#age(held) === age;
      if (Number.isNaN(offset) && !isKept) continue;
      if (held === undefined) assert.equal(offset, side === "after" ? indexes.size : 0, label);
      else if (isKept) {
        // A range is empty if its first character came back behind its last.
        if (Number.isNaN(offset)) continue;
        assert.equal(offset, indexes.get(held) + Number(side === "before"), label);
        this.counts.kept++;
      } else if (offset === indexes.get(held) + Number(side === "before")) this.counts.restored++;
      else {
        // An undo that meets others' edits can put text back elsewhere. The place then stays behind.
        const placeOf = (near) => indexes.get(near.find(([it, age]) => this.#age(it) === age)?.[0]);
        assert.ok(!(offset <= placeOf(left)) && !(offset > placeOf(right)), `${label}, in a gap`);
        this.counts[indexes.has(held) ? "missed" : "gap"]++;
      }
    }
    for (const { range, characters, touched } of this.#ranges) {
      assert.equal(range.touched, touched, label);
      if (!touched) assert.equal(range.text, characters.join(""), label);
    }
  }

  #age(character) {
    return this.#erasures.get(character) ?? 0;
  }

  #addEnd(offset, side, read) {
    const aged = (characters) => characters.map((it) => [it, this.#age(it)]);
    const held = this.#text[side === "after" ? offset : offset - 1];
    const left = aged(this.#text.slice(Math.max(offset - 20, 0), offset).reverse());
    const right = aged(this.#text.slice(offset, offset + 20));
    this.#ends.push({ read, side, held, age: this.#age(held), left, right });
  }
}

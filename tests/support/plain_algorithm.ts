// The protocol's rules as plainly as they can be written: recursive, with nested splits and with
// text as arrays of characters. It makes the random sessions and is the model for the fast code.
import { StateVector } from "../../core/ot/state_vector.ts";

const leaves = (op) => op.first ? [...leaves(op.first), ...leaves(op.second)] : [op];

function invert(op) {
  if (op.first) return { first: invert(op.second), second: invert(op.first) };
  return { ...op, inserts: !op.inserts };
}

/** `fill` lets the empty cells of a live erasure take the characters that `b` erased first. */
function transform(a, b, stays, fill) {
  if (b.first) return transform(transform(a, b.first, stays, fill), b.second, stays, fill);
  if (a.first) {
    const second = transform(a.second, transform(b, a.first, !stays), stays, fill);
    return { first: transform(a.first, b, stays, fill), second };
  }
  const [p, n, q, m] = [a.offset, a.cells.length, b.offset, b.cells.length];
  const at = (offset, cells = a.cells) => ({ inserts: a.inserts, offset, cells });
  if (a.inserts && b.inserts) return p < q || p === q && stays ? a : at(p + m);
  if (a.inserts) return p >= q + m ? at(p - m) : p < q ? a : at(q);
  if (b.inserts) {
    if (q >= p + n) return a;
    if (q <= p) return at(p + m);
    return { first: at(p, a.cells.slice(0, q - p)), second: at(p + m, a.cells.slice(q - p)) };
  }
  if (p + n <= q) return a;
  if (p >= q + m) return at(p - m);
  const [from, to] = [Math.max(p, q) - p, Math.min(p + n, q + m) - p];
  if (fill) { for (let k = from; k < to; k++) Object.assign(a.cells[k], b.cells[p + k - q]); }
  return at(Math.min(p, q), a.cells.toSpliced(from, to - from));
}

/** One `{ text, author }` for each code point of `runs`. */
export function cellsOf(runs) {
  return runs.flatMap(({ text, author }) => [...text].map((text) => ({ text, author })));
}

export class PlainAlgorithm {
  current = StateVector.ZERO;
  #users = new Map();

  constructor(users, runs) {
    this.cells = cellsOf(runs);
    for (const id of users.toSorted((a, b) => a - b)) {
      this.#users.set(id, { log: [], undo: [], redo: [] });
    }
  }

  /** Whether `user` has something to "undo" or "redo". */
  can(user, type) {
    return this.#users.get(user)[type].length > 0;
  }

  /** Throws if the request is out of range, which happens once sites have diverged. */
  execute({ user, vector, operation: { type, offset, length, runs } }) {
    const stacks = this.#users.get(user);
    const previous = stacks[type]?.at(-1);
    const entry = { user, vector, index: stacks.log.length, memo: new Map() };
    entry.original = previous?.original ?? entry;
    if (previous) previous.next = entry.index;
    else {
      const cells = type === "insert" ? cellsOf(runs) : Array.from({ length }, () => ({}));
      entry.op = { inserts: type === "insert", offset, cells };
    }
    const fill = type === "erase";
    for (const piece of leaves(this.#translate(entry.original, this.current, fill))) {
      const count = piece.inserts ? 0 : piece.cells.length;
      if (piece.offset + count > this.cells.length) throw new RangeError("Out of range");
      const erased = this.cells.splice(piece.offset, count, ...piece.inserts ? piece.cells : []);
      if (fill) erased.forEach((cell, k) => Object.assign(piece.cells[k], cell));
    }
    if (previous) stacks[type].pop();
    else stacks.redo = [];
    stacks[type === "undo" ? "redo" : "undo"].push(entry);
    stacks.log.push(entry);
    this.current = this.current.with(user, stacks.log.length);
  }

  #translate(request, to, fill) {
    const key = to.toString();
    if (request.memo.has(key)) return request.memo.get(key);
    let { vector: state, op } = request;
    while (!state.equals(to)) [state, op] = this.#step(request.user, state, op, to, fill);
    request.memo.set(key, op);
    return op;
  }

  #step(user, state, op, to, fill) {
    for (const [other, { log }] of this.#users) {
      const at = state.get(other);
      if (other === user || at === to.get(other)) continue;
      const { next, original } = log[at];
      if (next < to.get(other)) return [state.with(other, next + 1), op];
      if (!original.vector.isAtMost(state)) continue;
      const passed = transform(op, this.#translate(original, state), user > other, fill);
      return [state.with(other, at + 1), passed];
    }
    const next = this.#users.get(user).log[state.get(user)]?.next;
    if (!(next <= to.get(user))) throw new Error(`"${to}" is unreachable`);
    return [state.with(user, next), invert(op)];
  }
}

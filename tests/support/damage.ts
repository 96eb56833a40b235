/** A copy of `bytes` with a few random changes: flips, cuts, repeats and pieces of `insertions`. */
export function damaged(bytes, random, insertions = []) {
  const result = [...bytes];
  for (let count = 1 + random.below(3); count > 0; count--) {
    const at = random.below(result.length);
    const kind = random.below(insertions.length > 0 ? 5 : 4);
    if (kind === 0) result[at] = random.below(256);
    else if (kind === 1) result[at] ^= 1 << random.below(7);
    else if (kind === 2) result.splice(at, 1 + random.below(40));
    else if (kind === 3) {
      result.splice(random.below(result.length), 0, ...result.slice(at, at + 40));
    } else result.splice(at, random.below(3), ...new TextEncoder().encode(random.pick(insertions)));
  }
  return Uint8Array.from(result);
}

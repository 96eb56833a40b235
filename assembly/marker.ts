// Authors are stored in the text itself. The bytes F8 to FF never occur in UTF-8, so a row of them
// is a marker: the octal digits, lowest first, of the author of all that follows.
//
// A span is text in this form that stands alone: it is empty, or it starts with a marker and ends
// with a character. No marker follows another, and none repeats the author before it.

export const MAX_MARKER_SIZE: usize = 11;

/** Differs from every author. */
export const NO_AUTHOR: i64 = -1;

export function isMarker(at: usize): bool {
  return load<u8>(at) >= 0xf8;
}

export function markerSize(author: u32): usize {
  return (34 - clz(author | 1)) / 3;
}

/** Gives the address after the marker. */
export function writeMarker(at: usize, author: u32): usize {
  do {
    store<u8>(at++, author | 0xf8);
    author >>= 3;
  } while (author != 0);
  return at;
}

export function readMarker(at: usize): u32 {
  let author: u32 = 0;
  for (let shift = 0; isMarker(at); shift += 3) author |= (<u32> load<u8>(at++) & 7) << shift;
  return author;
}

/** Steps over the marker at `at`, if there is one. */
export function skipMarker(at: usize): usize {
  while (isMarker(at)) at++;
  return at;
}

/** Steps back over the marker that ends at `at`, if there is one, but not past `start`. */
export function skipMarkerBack(start: usize, at: usize): usize {
  while (at > start && isMarker(at - 1)) at--;
  return at;
}

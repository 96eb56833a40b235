import { resolveLimits } from "../../core/limits.ts";
import { StreamParser } from "../../core/xml/stream_parser.ts";

/** Parses pieces of bytes as a stream; gives the header and the messages, and how it ended. */
export async function parsePieces(pieces, { limits, parser, sizeLimit = "messageBytes" } = {}) {
  const result = { elements: [], closed: false, error: undefined };
  const keep = (element) => result.elements.push(element);
  const handler = { open: keep, child: keep, close: () => result.closed = true };
  const stream = new StreamParser(handler, { limits: resolveLimits(limits), sizeLimit, parser });
  try {
    for (const piece of pieces) {
      const parsing = stream.write(piece);
      if (parsing) await parsing;
    }
  } catch (error) {
    result.error = error;
  }
  stream.dispose();
  return result;
}

/** Bytes, or the UTF-8 of a text, in pieces of one size. */
export function* inPieces(input, size = Infinity) {
  const bytes = typeof input === "string" ? new TextEncoder().encode(input) : input;
  for (let start = 0; start < bytes.length; start += size) {
    yield bytes.subarray(start, start + size);
  }
}

const SPLINTERS = ["<", ">", "/", "&", ";", '"', "'", "=", " ", "\r", "\0", "]]>", "&#0;", "<a>"]
  .concat("</a>", "<!--", "<![CDATA[", "<!DOCTYPE a>", "</stream:stream>", "<stream:error/>", "😀")
  .map((text) => new TextEncoder().encode(text));

/** A copy of `bytes` with one to three random flips, cuts, repeats or insertions of markup. */
export function mutate(bytes, random) {
  const result = [...bytes];
  for (let count = 1 + random.below(3); count > 0; count--) {
    const at = random.below(result.length);
    random.pick([
      () => result[at] = random.below(256),
      () => result.splice(at, 1 + random.below(12)),
      () => result.splice(at, 0, ...result.slice(at, at + 1 + random.below(60))),
      () => result.splice(at, 0, ...random.pick(SPLINTERS)),
    ])();
  }
  return new Uint8Array(result);
}

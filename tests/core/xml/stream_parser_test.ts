import assert from "node:assert/strict";
import { InfinoteError } from "../../../core/errors.ts";
import { utf8Size } from "../../../core/xml/utf8.ts";
import { seeded } from "../../support/random.ts";
import { parseWithSaxes } from "../../support/saxes_parser.ts";
import { inPieces, mutate, parsePieces } from "../../support/xml_streams.ts";

const MIB = 1024 * 1024;
const ROUNDS = Number(Deno.env.get("XML_MUTATIONS") ?? 3000);
const SAMPLE =
  `\uFEFF<?xml version='1.0'?><stream:stream xmlns:stream="s" to="é"> <group name="a>b"` +
  ` c = '"&#xE9;😀'><insert pos="1">\uFEFFa\r\nb\r&#13;&lt;€😀]]<uchar codepoint="0"/>` +
  `<![CDATA[]]]]><![CDATA[>\r\n]]><!--->--><?p ?>?></insert ></group>\n<b/></stream:stream>`;
const sample = new TextEncoder().encode(SAMPLE);
const PARSERS = { "built-in": undefined, external: parseWithSaxes };

for (const [kind, parser] of Object.entries(PARSERS)) {
  Deno.test(`${kind} parser: the result is the same wherever the input is cut`, async () => {
    const whole = await parsePieces([sample]);
    assert.deepEqual([whole.elements.length, whole.closed, whole.error], [3, true, undefined]);
    const [before, , after] = whole.elements[1].children[0].children;
    assert.deepEqual([before, after], ["\uFEFFa\nb\n\r<€😀]]", "]]>\n?>"]);
    for (let cut = 0; cut <= sample.length; cut++) {
      const halves = [sample.subarray(0, cut), sample.subarray(cut)];
      assert.deepEqual(await parsePieces(halves, { parser }), whole, `cut at ${cut}`);
      assert.deepEqual(await parsePieces(inPieces(sample, cut + 1), { parser }), whole);
    }
  });

  Deno.test(`${kind} parser: a message may have exactly as many bytes as the limit`, async () => {
    const message = '<m a="é">€😀<b/></m>';
    const stream = `<s>${" ".repeat(99)}${message}\n\n${message}${message}`;
    for (const size of [1, 2, 7, Infinity]) {
      const parse = (messageBytes) =>
        parsePieces(inPieces(stream, size), { parser, limits: { messageBytes } });
      const { elements, error } = await parse(utf8Size(message));
      assert.deepEqual([elements.length, error], [4, undefined]);
      assert.equal((await parse(utf8Size(message) - 1)).error.limit, "messageBytes");
    }
  });

  Deno.test(`${kind} parser: depth, a DTD and bad XML are refused`, async () => {
    const parse = async (text) => (await parsePieces(inPieces(text), { parser })).error;
    assert.equal(await parse("<s>" + "<a>".repeat(64)), undefined);
    assert.equal((await parse("<s>" + "<a>".repeat(65))).limit, "nesting");
    assert.equal((await parse("<!DOCTYPE s><s>")).code, "restricted-xml");
    assert.equal((await parse("<s><a>&x;</a>")).code, "malformed-xml");
    const many = Array.from({ length: 257 }, (_, n) => ` a${n}=""`).join("");
    assert.match((await parse(`<s><a${many}/>`)).message, /over 256 attributes/);
    assert.match((await parse(`<s><${"a".repeat(1025)}/>`)).message, /not a name/);
    assert.match((await parse("<s><a>\f</a>")).message, /U\+000C/);
  });
}

/** A parser with the habits of `@std/xml`: it keeps all text up to a tag, and sees each piece alone. */
function hoardingParser(seen = { held: 0 }) {
  async function* pieceByPiece(source) {
    for await (const text of source) {
      seen.held = text.includes("<") ? 0 : seen.held + text.length;
      yield text.replace(/\r\n?/g, "\n");
    }
  }
  return (source, callbacks) => parseWithSaxes(pieceByPiece(source), callbacks);
}

Deno.test("another parser is not left to keep blanks without bound", async () => {
  const limits = { messageBytes: 5000 };
  for (const start of ["", "<s>", "<s><a/>"]) {
    const seen = { held: 0 };
    const flood = start + " \r\n".repeat(9000);
    const { error } = await parsePieces(inPieces(flood, 100), {
      limits,
      parser: hoardingParser(seen),
    });
    assert.equal(error?.limit, "messageBytes");
    assert.ok(seen.held <= 5100, `${seen.held}`);
    assert.equal((await parsePieces(inPieces(flood, 100), { limits })).error, undefined);
  }
  const spaced = inPieces("<s>" + `${" ".repeat(5000)}<a/>`.repeat(9), 100);
  assert.equal((await parsePieces(spaced, { limits, parser: hoardingParser() })).error, undefined);
});

Deno.test("another parser is never given half a CR LF", async () => {
  const stream = '<s><a b="1\r\n2">1\r\n2\r\r\n3\r\r\r4\n\r</a>';
  for (let size = 1; size <= stream.length; size++) {
    const { elements } = await parsePieces(inPieces(stream, size), { parser: hoardingParser() });
    const { attributes, children } = elements[1];
    assert.deepEqual([attributes.b, children], ["1 2", ["1\n2\n\n3\n\n\n4\n\n"]], `size ${size}`);
  }
});

Deno.test("the default limits hold to the byte: 64 MiB, and 64 KiB in the handshake", async () => {
  for (const [sizeLimit, bytes] of [["messageBytes", 64 * MIB], ["handshakeMessageBytes", 65536]]) {
    const parse = (size) =>
      parsePieces(inPieces(`<s><a>${"x".repeat(size - 7)}</a>`, 60_000), { sizeLimit });
    assert.equal((await parse(bytes)).elements[1].children[0].length, bytes - 7);
    assert.equal((await parse(bytes + 1)).error.limit, sizeLimit);
  }
});

Deno.test("a token without an end is refused at the limit, not at its end", async () => {
  for (const start of ["<a>", "<a", '<a b="', "<a ", "<!--", "<a><![CDATA[", "<?", "x", "</"]) {
    const pieces = inPieces(`<s>${start}${"x".repeat(2000)}`, 10);
    const { error } = await parsePieces(pieces, { limits: { messageBytes: 1000 } });
    assert.equal(error?.limit, "messageBytes", start);
  }
});

Deno.test("a flood of tiny elements is refused before it fills the memory", async () => {
  const limits = { messageBytes: 160_000 };
  const parse = (count) => parsePieces(inPieces(`<s><m>${"<a/>".repeat(count)}</m>`), { limits });
  assert.equal((await parse(9_999)).error, undefined);
  assert.match((await parse(10_000)).error.message, /10001 elements/);
});

// Rescanning what is held would take hours here, so finishing at all shows linear time.
Deno.test("one message of 50 MB arrives in small pieces, whatever it consists of", async () => {
  const shapes = [["<a>", "x>", "</a>"], ['<a b="', "x>", '"/>'], [
    "<a><![CDATA[",
    "]>",
    "]]></a>",
  ]];
  for (const [start, filler, end] of shapes) {
    const content = filler.repeat(25_000_000);
    const { elements } = await parsePieces(inPieces(`<s>${start}${content}${end}`, 256));
    assert.ok((elements[1].children[0] ?? elements[1].attributes.b) === content, start);
  }
});

Deno.test("a replacement character that was sent is text", async () => {
  const { elements, error } = await parsePieces(inPieces("<s><a>\uFFFD</a>"));
  assert.deepEqual([elements[1].children, error], [["\uFFFD"], undefined]);
});

Deno.test("invalid UTF-8 ends the stream behind the messages in front of it", async () => {
  for (const bad of [[0xff], [0xc0, 0x80], [0xed, 0xa0, 0x80], [0xef, 0xbf], [0x80]]) {
    const bytes = new Uint8Array([...new TextEncoder().encode("<s><a>\uFFFD</a><b>"), ...bad]);
    for (const size of [1, Infinity]) {
      const pieces = inPieces(
        new Uint8Array([...bytes, ...new TextEncoder().encode("</b>")]),
        size,
      );
      const { elements, error } = await parsePieces(pieces);
      assert.equal(elements.length, 2);
      assert.match(error.message, /UTF-8/);
    }
  }
});

Deno.test("mutated input gives typed errors, and the elements that saxes gives", async () => {
  let refused = 0;
  for (let seed = 0; seed < ROUNDS; seed++) {
    const random = seeded(seed);
    const bytes = mutate(sample, random);
    const ours = await parsePieces([bytes]);
    const cut = await parsePieces(inPieces(bytes, 1 + random.below(9)));
    assert.deepEqual(cut.elements, ours.elements, `seed ${seed}`);
    for (const { error } of [ours, cut]) {
      assert.ok(error === undefined || error instanceof InfinoteError, `seed ${seed}: ${error}`);
    }
    if (ours.error) refused++;
    const theirs = await parsePieces([bytes], { parser: parseWithSaxes });
    // saxes lets any character but a blank follow the name of a processing instruction.
    if (/"<\?" is followed by/.test(ours.error?.message)) continue;
    if (theirs.closed && !theirs.error) assert.deepEqual(ours, theirs, `seed ${seed}`);
    else assert.ok(ours.error || !ours.closed, `seed ${seed}: only saxes says ${theirs.error}`);
  }
  assert.ok(refused > ROUNDS / 4 && refused < ROUNDS);
});

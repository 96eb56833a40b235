import assert from "node:assert/strict";
import { element } from "../../../core/xml/element.ts";
import { parseXml } from "../../../core/xml/parse.ts";
import { serialize } from "../../../core/xml/serialize.ts";
import { readText, textNodes } from "../../../core/xml/text.ts";
import { seeded } from "../../support/random.ts";

Deno.test("markup, CR and forbidden characters are escaped, and nothing is indented", () => {
  const insert = element("insert", { pos: 0, no: undefined, by: '"<&>\t\n' }, ["<&]]>\r\n\f😀"]);
  assert.equal(
    serialize(element("request", {}, [insert, element("no-op")])),
    '<request><insert pos="0" by="&quot;&lt;&amp;&gt;&#9;&#10;">' +
      '&lt;&amp;]]&gt;&#13;\n<uchar codepoint="12"/>😀</insert><no-op/></request>',
  );
});

Deno.test("textNodes puts a uchar in the place of each forbidden character", () => {
  const uchar = (codepoint) => element("uchar", { codepoint });
  assert.deepEqual(textNodes("\0a\t\uFFFE\x1Fb"), [uchar(0), "a\t", uchar(65534), uchar(31), "b"]);
  assert.deepEqual(textNodes(""), []);
});

Deno.test("any text comes back whole", () => {
  const alphabet = [..."a <>&\"';]\r\n\t\0\f\x7F\x85é\u2028\uFEFF\uFFFD\uFFFF😀", "]]>", "&lt;"];
  const random = seeded(1);
  for (let round = 0; round < 2000; round++) {
    const text = Array.from({ length: random.below(12) }, () => random.pick(alphabet)).join("");
    const value = text.replaceAll("\0", "").replace(/[\f\uFFFF]/g, "");
    const read = parseXml(serialize(element("a", { value }, textNodes(text))));
    assert.equal(readText(read), text);
    assert.equal(read.attributes.value, value);
  }
});

Deno.test("what XML cannot hold is refused instead of written", () => {
  const cases = [
    [element("a", { name: "x\0" }), /name="x\\x00" holds U\+0000/],
    [element("a", { name: "\uD83D" }), /surrogate/],
    [element("a", {}, ["\uDE00"]), /surrogate/],
    [element("a><b"), /not an XML name/],
    [element("a", { 'b="" c': "" }), /not an XML name/],
  ];
  for (const [source, message] of cases) {
    assert.throws(() => serialize(source), { code: "unwritable-xml", message });
  }
});

Deno.test("readText refuses other children, and a uchar that is no character", () => {
  const read = (inner) => () => readText(parseXml(`<a>${inner}</a>`));
  assert.equal(read('<uchar codepoint="128512"/>')(), "😀");
  assert.throws(read("<b/>"), { code: "unexpected-message" });
  assert.throws(read("<uchar/>"), { code: "missing-attribute" });
  assert.throws(read('<uchar codepoint="55296"/>'), { code: "invalid-attribute" });
  assert.throws(read('<uchar codepoint="1114112"/>'), { code: "invalid-attribute" });
});

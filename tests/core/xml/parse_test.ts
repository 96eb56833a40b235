import assert from "node:assert/strict";
import { childElements, element, firstChild } from "../../../core/xml/element.ts";
import { parseChildren, parseXml } from "../../../core/xml/parse.ts";

Deno.test("a document becomes plain elements, with adjacent text joined", () => {
  const root = parseXml(
    `\uFEFF<?xml version="1.0"?>\n<!-- c --><a:b x='1>"' y = "&#xE9;&lt;">t<![CDATA[<&]]><!-- > -->` +
      `&amp;&#128512;<é/><c ></c ></a:b>\n`,
  );
  const children = ["t<&&😀", element("é"), element("c")];
  assert.deepEqual(root, element("a:b", { x: '1>"', y: "é<" }, children));
  assert.deepEqual(childElements(root), children.slice(1));
  assert.equal(firstChild(root).name, "é");
  assert.equal(firstChild(root, "c").name, "c");
  assert.equal(firstChild(root, "d"), undefined);
});

Deno.test("raw line ends and attribute blanks are normalised, references to them are not", () => {
  assert.deepEqual(
    parseXml('<a b="1\r\n2\t3&#10;&#9;">\uFEFF1\r\n2\r3&#13;\n<![CDATA[\r\n]]></a>'),
    element("a", { b: "1 2 3\n\t" }, ["\uFEFF1\n2\n3\r\n\n"]),
  );
});

Deno.test("references in a long text are resolved once, as in a short one", () => {
  const padding = "x".repeat(1000);
  const read = (raw) => parseXml(`<a>${padding}${raw}</a>`).children[0].slice(padding.length);
  assert.equal(read("&amp;amp; &amp;lt;"), "&amp; &lt;");
  assert.equal(read("&amp;lt;&lt;&gt;&quot;&apos;&amp;amp;\r\n"), "&lt;<>\"'&amp;\n");
  assert.equal(read("&#38;lt;&amp;&#13;"), "&lt;&\r");
  for (const raw of ["&amp;&", "&lt;&x;", "&amp", "]]>"]) {
    assert.throws(() => read(raw), { code: "malformed-xml" }, raw);
  }
});

Deno.test("what is not well-formed is refused with its cause", () => {
  const cases = {
    "": /no element/,
    "text": /outside the root/,
    "<a/>text": /outside the root/,
    "<a/><b/>": /follows the root/,
    "<a>": /ends inside <a>/,
    "<a/><": /ends inside a tag/,
    "<a></b>": /<\/b> closes <a>/,
    "</a>": /closes nothing/,
    "<a></a b>": /more than a name/,
    "<1a/>": /not a name/,
    "<>": /not a name/,
    "<a/ >": /stray/,
    "<a b/>": /no value/,
    "<a b=1/>": /quotation/,
    '<a b="1"c="2"/>': /blank/,
    '<a b="1" b="2"/>': /twice/,
    '<a b="<"/>': /holds "<"/,
    "<a>]]></a>": /\]\]>/,
    "<a>&nbsp;</a>": /known reference/,
    "<a>&constructor;</a>": /known reference/,
    "<a>&#X41;</a>": /known reference/,
    "<a>& </a>": /no end/,
    "<a>&#12;</a>": /forbids/,
    "<a>&#xD800;</a>": /forbids/,
    "<a>&#x110000;</a>": /forbids/,
    "<a>\f</a>": /U\+000C/,
    "<a>\uFFFF</a>": /U\+FFFF/,
    "<a>\uD800</a>": /surrogate/,
    "<![CDATA[x]]><a/>": /outside the root/,
    "<a><!x></a>": /no known markup/,
    "<a><!-- x -- y --></a>": /comment holds/,
    "<!-- x ---><a/>": /comment holds/,
    "<a><? ?></a>": /not by a name/,
    '<a><?xml version="1.0"?></a>': /very start/,
    ' <?xml version="1.0"?><a/>': /very start/,
    '<?XML version="1.0"?><a/>': /not an XML declaration/,
    '<?xml colour="red"?><a/>': /not an XML declaration/,
    '<a __proto__="1" __proto__="2"/>': /twice/,
  };
  for (const [text, message] of Object.entries(cases)) {
    assert.throws(() => parseXml(text), { code: "malformed-xml", message }, text);
  }
});

Deno.test("a DTD and entity definitions are refused", () => {
  for (const text of ['<!DOCTYPE a [<!ENTITY b "c">]><a>&b;</a>', '<a><!ENTITY b "c"></a>']) {
    assert.throws(() => parseXml(text), { name: "XmlError", code: "restricted-xml" });
  }
});

Deno.test("nesting is allowed up to the limit and no further", () => {
  const nested = (depth) => "<a>".repeat(depth) + "</a>".repeat(depth);
  assert.equal(parseXml(nested(64)).name, "a");
  assert.throws(() => parseXml(nested(65)), { code: "limit-exceeded", limit: "nesting" });
  assert.equal(parseXml(nested(65), { limits: { nesting: 65 } }).name, "a");
});

Deno.test("an element can have 256 attributes, of any name", () => {
  const tag = (count) => `<a${Array.from({ length: count }, (_, n) => ` a${n}=""`).join("")}/>`;
  assert.equal(Object.keys(parseXml(tag(256)).attributes).length, 256);
  assert.throws(() => parseXml(tag(257)), /over 256 attributes/);
  const { attributes } = parseXml('<a constructor="1" toString="2"/>');
  assert.equal(attributes.constructor, "1");
  assert.equal(attributes.toString, "2");
});

Deno.test("parseChildren hands over each child and keeps none", () => {
  const seen = [];
  const root = parseChildren('<r v="1"> <a> x </a>stray<b/></r>', (child, { name }) => {
    seen.push([name, child]);
  });
  assert.deepEqual(root, element("r", { v: 1 }));
  assert.deepEqual(seen, [["r", element("a", {}, [" x "])], ["r", element("b")]]);
});

Deno.test("allowUnclosed accepts a document that breaks off anywhere after its root", () => {
  const whole = '<r><a/><b c="d">e&amp;</b></r>';
  for (let end = "<r>".length; end < whole.length; end++) {
    const names = [];
    const text = whole.slice(0, end);
    parseChildren(text, ({ name }) => names.push(name), { allowUnclosed: true });
    assert.equal(names.join(""), text.includes("</b>") ? "ab" : text.includes("<a/>") ? "a" : "");
    assert.throws(() => parseChildren(text, () => {}), { code: "malformed-xml" });
  }
  assert.throws(() => parseChildren("<r", () => {}, { allowUnclosed: true }), /ends inside/);
});

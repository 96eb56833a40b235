// libxml2, which is libinfinity's parser, judges documents that are made by the grammar and then bent.
import assert from "node:assert/strict";
import { parseXml } from "../../core/xml/parse.ts";
import { testWith } from "../support/needs.ts";
import { seeded } from "../support/random.ts";
import { inPieces, parsePieces } from "../support/xml_streams.ts";

const ROUNDS = Number(Deno.env.get("XML_DOCUMENTS") ?? 3000);
const BATCH = 1000;
const NAMES = ["a", "b-1.c", "_", "é·", "xmlx", "__proto__", "😀"];
const TEXTS = [
  "x",
  " ",
  "\r\n",
  "]]",
  ">",
  "-",
  "?",
  "&lt;",
  "&#65;",
  "&#x1F600;",
  "&#013;",
  "\x85",
];
const SPLINTERS = [..."<>/&;#x\"'= \t\r\n-?![]1.·×\f\uFFFE\uFEFF\xA0\u2028\u037E"].concat(
  ["--", "]]>", "<?", "?>", "<!--", "-->", "<![CDATA[", "xml", "XmL", "<a>", "</a>", "<a/>"],
  ['<?xml version="1.0"?>', ' a="1"', ' standalone="no"', "&#0;", "&#xD800;", "&#xFFFF;", "&a;"],
);
/** Our parser is given text, and has no opinion on the name of an encoding. */
const OTHER_ENCODING = /encoding\s*=\s*(["'])(?!UTF-8\1)[A-Za-z][\w.-]*\1/;
/** Declarations that section 2.8 forbids, and libxml2 takes. */
const LAX_IN_LIBXML = /version\s*=\s*["']1\.["']|["']standalone/;

function generate({ pick, below, chance }) {
  const some = (make, most = 2) => Array.from({ length: below(most + 1) }, make).join("");
  const maybe = (text) => chance(0.5) ? text : "";
  const blank = () => pick([" ", "\n", "\t "]);
  const text = () => some(() => pick(TEXTS), 3);
  const pair = (name, value, quote = pick(`"'`)) =>
    `${blank()}${name}${maybe(" ")}=${maybe(" ")}${quote}${value}${quote}`;
  const misc = () =>
    pick([`<!--${text()}-->`, `<?${pick(NAMES)}${maybe(` ${text()}`)}?>`, blank()]);
  function element(depth) {
    const name = pick(NAMES);
    const tag = `<${name}${some(() => pair(pick(NAMES), text()))}${maybe(" ")}`;
    if (depth === 0 || chance(0.2)) return `${tag}/>`;
    const part = () =>
      pick([text, misc, () => `<![CDATA[${text()}]]>`, () => element(depth - 1)])();
    return `${tag}>${some(part, 3)}</${name}${maybe(" ")}>`;
  }
  const settings = pair("version", "1.0") + maybe(pair("encoding", "UTF-8")) +
    maybe(pair("standalone", "yes"));
  const characters = [
    ...maybe(`<?xml${settings}${maybe(" ")}?>`) + some(misc) + element(2) + some(misc),
  ];
  for (let count = below(3); count > 0; count--) {
    characters.splice(below(characters.length + 1), below(3), maybe(pick(SPLINTERS)));
  }
  return characters.join("");
}

/** Whether xmllint takes each document. */
async function lint(documents) {
  const cwd = await Deno.makeTempDir({ prefix: "xmllint-" });
  try {
    documents.forEach((document, n) => Deno.writeTextFileSync(`${cwd}/${n}.xml`, document));
    const args = ["--noout", "--nonet", ...documents.map((_, n) => `${n}.xml`)];
    const { stderr } = await new Deno.Command("xmllint", { args, cwd }).output();
    const refused = new Set(
      new TextDecoder().decode(stderr).match(/^\d+(?=\.xml:\d+: parser error)/gm),
    );
    return documents.map((_, n) => !refused.has(`${n}`));
  } finally {
    await Deno.remove(cwd, { recursive: true });
  }
}

function refusalOf(document) {
  try {
    parseXml(document);
  } catch (error) {
    assert.equal(error.name, "XmlError", error.stack);
    return error.message;
  }
}

testWith(["xmllint"], "we refuse just what xmllint refuses, wherever it is cut", async () => {
  let accepted = 0;
  const differences = [];
  for (let first = 0; first < ROUNDS; first += BATCH) {
    const documents = Array.from({ length: BATCH }, (_, n) => generate(seeded(first + n)))
      .filter((document) => ![OTHER_ENCODING, LAX_IN_LIBXML].some((kind) => kind.test(document)));
    for (const [n, isWellFormed] of (await lint(documents)).entries()) {
      const document = documents[n];
      const refusal = refusalOf(document);
      if (isWellFormed !== !refusal) differences.push([document, refusal]);
      const { error, closed } = await parsePieces(inPieces(`${document}<!---->`, 1 + n % 7));
      if (refusal === undefined) assert.deepEqual([error, closed], [undefined, true], document);
      else assert.ok(error || /ends inside|no element/.test(refusal), document);
      if (!refusal) accepted++;
    }
  }
  assert.deepEqual(differences, []);
  assert.ok(accepted > ROUNDS / 5 && accepted < ROUNDS * 0.8, `${accepted}`);
});

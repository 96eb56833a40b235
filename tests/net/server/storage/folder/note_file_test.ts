import assert from "node:assert/strict";
import { Buffer as Bytes } from "node:buffer";
import { DEFAULT_LIMITS } from "../../../../../core/limits.ts";
import { Buffer, connect, InfinoteError } from "../../../../../mod.ts";
import { parseAclFile } from "../../../../../net/server/storage/folder/acl_file.ts";
import {
  parseNoteFile,
  withoutOldVisitors,
  writeNoteFile,
} from "../../../../../net/server/storage/folder/note_file.ts";
import { damaged } from "../../../../support/damage.ts";
import { seeded } from "../../../../support/random.ts";
import { noteXml, serverFolder } from "../../../../support/server_folder.ts";

const ROUNDS = Number(Deno.env.get("FUZZ_ROUNDS") ?? 2000);
const SAMPLE = `<?xml version="1.0"?>
<inf-text-session>
  <user id="4" name="Zoë" hue="0.5"/>
  <buffer>
    <segment author="4">café
</segment>
    <segment author="0"> <uchar codepoint="12"/>&#xD;&#x1F600;&lt;</segment>
  </buffer>
</inf-text-session>
`;

function plain({ users, buffer }) {
  return { users, segments: buffer.segments().map(({ author, text }) => [author, text]) };
}

const parse = (file, limits = DEFAULT_LIMITS) => parseNoteFile(Bytes.from(file), limits);
const write = (content) => Bytes.concat([...writeNoteFile(content)]);
const declaring = (encoding) => SAMPLE.replace("?>", ` encoding="${encoding}"?>`);

Deno.test("a stored note reads the same however an editor has saved it", () => {
  const forms = {
    "as written": SAMPLE,
    "byte-order mark": `\ufeff${SAMPLE}`,
    "CRLF": SAMPLE.replaceAll("\n", "\r\n"),
    "no declaration": SAMPLE.slice(SAMPLE.indexOf("\n")),
    "comment, unknown element": SAMPLE.replace("<buffer>", "<!-- x --><new/><buffer>"),
    "UTF-16": Bytes.from(`\ufeff${SAMPLE}`, "utf16le"),
    "UTF-16, big-endian": Bytes.from(`\ufeff${declaring("UTF-16")}`, "utf16le").swap16(),
    "UTF-16 without a mark": Bytes.from(SAMPLE, "utf16le"),
    "UTF-8 that still says UTF-16": declaring("UTF-16"),
    "Latin-1, declared": Bytes.from(declaring("ISO-8859-1"), "latin1"),
  };
  for (const [form, file] of Object.entries(forms)) {
    assert.deepEqual(plain(parse(file)), {
      users: [{ id: 4, name: "Zoë", hue: 0.5 }],
      segments: [[4, "café\n"], [0, " \f\r😀<"]],
    }, form);
  }
});

Deno.test("what would be misread is refused with the cause", () => {
  const refusals = [
    [Bytes.from(SAMPLE, "latin1"), /cannot be read as utf-8/],
    [SAMPLE.replace('author="4"', 'author="5"'), /author 5/],
    [SAMPLE.replace("<buffer>", '<user id="4" name="b" hue="0"/><buffer>'), /of its own/],
    [SAMPLE.replace("</buffer>", "typed by hand</buffer>"), /"typed by hand" is in no/],
    [SAMPLE.replace('hue="0.5"', 'hue="0,5"'), /hue="0,5"/],
    ["<inf-chat-session/>", /Expected <inf-text-session>/],
  ];
  for (const [file, message] of refusals) assert.throws(() => parse(file), message);
  const limits = { ...DEFAULT_LIMITS, documentBytes: 4 };
  assert.equal(parse(noteXml("éé"), limits).buffer.length, 2);
  assert.throws(() => parse(noteXml("ééa"), limits), { code: "limit-exceeded" });
});

Deno.test("any text is read back as it was written", () => {
  const buffer = new Buffer();
  const texts = ["\0\0a", "\f", " ", "\r\n", "]]>&", "\ufeff\uffff", "😀".repeat(1_100_000)];
  texts.forEach((text, index) => buffer.insertText(buffer.length, text, index % 2));
  const content = { users: [{ id: 1, name: ' "a"\t&\n', hue: 1e-7 }], buffer };
  assert.deepEqual(plain(parse(write(content))), plain(content));
});

Deno.test("of very many users, the authors and the newest are kept", () => {
  const users = Array.from({ length: 1000 }, (_, at) => ({ id: at + 1, name: `u${at}`, hue: 0 }));
  const buffer = new Buffer();
  buffer.insertText(0, "a", 3);
  const ids = withoutOldVisitors({ users, buffer }).users.map(({ id }) => id);
  assert.deepEqual([ids.length, ids[0], ids[1], ids.at(-1)], [257, 3, 745, 1000]);
});

Deno.test("damaged files give typed errors only", () => {
  const rules = '<inf-acl><sheet account="default" can-join-user="no"/></inf-acl>';
  const insertions = ["<", "&#0;", "-1", "99999999999", '<uchar codepoint="55296"/>', "<!DOCTYPE"];
  let accepted = 0;
  for (let seed = 0; seed < ROUNDS; seed++) {
    const random = seeded(seed);
    let content;
    try {
      if (seed % 4 === 0) parseAclFile(damaged(Bytes.from(rules), random, insertions));
      else content = parse(damaged(Bytes.from(SAMPLE), random, insertions));
    } catch (error) {
      assert.ok(error instanceof InfinoteError, `seed ${seed}: ${error.stack}`);
    }
    if (content === undefined) continue;
    accepted++;
    assert.deepEqual(plain(parse(write(content))), plain(content), `seed ${seed}`);
  }
  assert.ok(accepted > 0);
});

Deno.test("a damaged note is reported and left untouched, and the others are served", async () => {
  const files = { "cut.InfText": SAMPLE.slice(0, 150), "empty.InfText": "", "ok.InfText": SAMPLE };
  using folder = serverFolder(files);
  {
    await using server = await folder.serve();
    await using client = await connect(server.url);
    for (const path of ["/cut", "/empty"]) {
      await assert.rejects(client.open(path, { user: "ann", create: true }), /damaged/);
    }
    assert.equal((await client.open("/ok")).length, 10);
  }
  assert.match(folder.errors[0].message, /cut\.InfText.*untouched/);
  assert.deepEqual(Object.fromEntries(folder.names().map((at) => [at, folder.read(at)])), files);
});

import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { warningsAbout } from "../../cli/text/warnings.ts";
import { decodeFile, encodeFile, isBinary } from "../../cli/text_file.ts";

const TEXT = "café\r\nnaïve\n";
const decode = (bytes, encoding) => decodeFile({ name: "a.txt", bytes }, encoding);

Deno.test("a file is read by its mark or the option, and written back byte for byte", () => {
  const utf32 = Buffer.from(Uint32Array.from(`\ufeff${TEXT}`, (c) => c.codePointAt(0)).buffer);
  for (
    const [bytes, option] of [
      [Buffer.from(TEXT)],
      [Buffer.from(`\ufeff${TEXT}`)],
      [Buffer.from(`\ufeff${TEXT}`), "latin1"],
      [Buffer.from(`\ufeff${TEXT}`, "utf16le")],
      [Buffer.from(`\ufeff${TEXT}`, "utf16le").swap16()],
      [Buffer.from(TEXT, "utf16le"), "utf-16le"],
      [Buffer.from(TEXT, "latin1"), "latin1"],
      [utf32],
    ]
  ) {
    const { text, form } = decode(bytes, option);
    assert.equal(text, TEXT);
    assert.deepEqual(Buffer.from(encodeFile(text, form, "a.txt")), bytes);
  }
  assert.equal(decode(new Uint8Array()).text, "");
});

Deno.test("an ambiguous or damaged file is refused with the place and the fix", () => {
  for (
    const [bytes, message] of [
      [
        Buffer.from("one\ncafé\n", "latin1"),
        /a\.txt .*line 2 has the byte 0xE9.*--encoding latin1/,
      ],
      [Buffer.from("one\n\ncafé", "latin1"), /line 3 has the byte 0xE9/],
      [
        Buffer.from([...Buffer.from("😀é\n".repeat(3000)), 0xf0, 0x9f]),
        /line 3001 has the byte 0xF0/,
      ],
      [Buffer.from("\ufeff😀a\ud83dbc", "utf16le"), /breaks off at byte 8/],
      [Buffer.from("£5", "latin1"), /line 1 has the byte 0xA3/],
      [Buffer.from("plain", "utf16le"), /--encoding utf-16le/],
      [Buffer.from("plain", "utf16le").swap16(), /--encoding utf-16be/],
      [Buffer.from("\ufeffplain", "utf16le").subarray(0, -1), /UTF-16LE.*damaged/],
    ]
  ) assert.throws(() => decode(bytes), { code: "local-file", message });
});

Deno.test("a character that the file cannot hold is named with its line", () => {
  const form = { encoding: "ISO-8859-1", bom: false };
  assert.throws(() => encodeFile("é\n😀", form, "a.txt"), /ISO-8859-1.*U\+1F600 in line 2/);
});

const SAMPLES = {
  "windows-1252": "“Hi” €5 – très déjà",
  "macintosh": "Le cœur a ses raisons, très différentes de la réalité",
  "windows-1250": "Zażółć gęślą jaźń, proszę",
  "iso-8859-2": "Příliš žluťoučký kůň úpěl",
  "windows-1254": "Pijamalı hasta yağız şoföre çabucak güvendi",
  "windows-1251": "Съешь ещё этих мягких французских булок",
  "koi8-r": "Съешь ещё этих мягких французских булок",
  "ibm866": "Съешь ещё этих мягких французских булок",
  "windows-1253": "Καλημέρα σε όλους τους φίλους",
  "windows-1255": "שלום לכל החברים והמשפחה",
  "windows-1256": "مرحبا بالعالم الجميل",
  "windows-874": "สวัสดีตอนเช้าทุกคน",
  "shift_jis": "これは日本語の文章です。",
  "euc-jp": "これは日本語の文章です。",
  "iso-2022-jp": "これは日本語の文章です。",
  "gbk": "这是一个中文的文件。",
  "big5": "這是一個中文的文件。",
  "euc-kr": "이것은 한국어 문서입니다.",
  "utf-16le": "Съешь ещё этих мягких французских булок",
  "utf-16be": "これは日本語の文章です。",
  "utf-32le": "plain",
  "utf-32be": "plain 😀",
};

Deno.test("the encoding that a refusal advises gives the right text", () => {
  for (const [encoding, line] of Object.entries(SAMPLES)) {
    const text = `# 1\r\n${line}\r\n`;
    const bytes = encodeFile(text, { encoding, bom: false }, "a.txt");
    if (!encoding.startsWith("utf-32")) assert.equal(new TextDecoder(encoding).decode(bytes), text);
    assert.equal(isBinary(bytes), false, encoding);
    assert.throws(() => decode(bytes), ({ message }) => {
      const { text: read, form } = decode(bytes, /--encoding ([\w-]+)/.exec(message)[1]);
      assert.equal(read, text, message);
      assert.deepEqual(encodeFile(read, form, "a.txt"), bytes);
      return true;
    }, encoding);
  }
});

Deno.test("no encoding is advised for a file that any would garble", () => {
  for (
    const [parts, cause] of [
      [["déjà vu\rcaf", [0xe9]], /line 2 .*Other parts are UTF-8/],
      [["naïve\n", [0xe9, 0x20, 0xe9, 0x20, 0xe9]], /Other parts are UTF-8/],
      [["日本語の文章", [0xe3, 0x81]], /Other parts are UTF-8/],
      [[[0x89], "PNG\r\n\x1a\n\0 and a good deal more"], /no text/],
    ]
  ) {
    const bytes = Buffer.concat(parts.map((part) => Buffer.from(part)));
    assert.throws(() => decode(bytes), ({ message }) => {
      assert.match(message, cause);
      return !message.includes("--encoding");
    });
  }
});

Deno.test("each encoding of TextDecoder is known, and writes nothing inexactly", () => {
  const labels = "l2 greek iso-8859-8-i iso-8859-9 tis-620 koi8-u x-mac-cyrillic x-user-defined " +
    "cp1258 iso-8859-16 GB2312 gb18030 sjis windows-31j ks_c_5601-1987 big5-hkscs utf8";
  for (const label of labels.split(" ")) {
    const bytes = Uint8Array.from(label === "utf8" ? [0xc3, 0xa9] : [0xe0, 0xe1]);
    assert.equal(decode(bytes, label).text, new TextDecoder(label).decode(bytes), label);
  }
  for (const label of ["CP932", "Windows_1252", "ISO8859-15", "Mac-Roman", "latin-1", "KOI8R"]) {
    assert.equal(decode(Buffer.from("a"), label).text, "a");
  }
  assert.throws(() => decode(Buffer.from("a"), "ebcdic"), { code: "unknown-encoding" });
  assert.throws(() => encodeFile("¥", { encoding: "shift_jis", bom: false }, "a.txt"), /U\+00A5/);
});

Deno.test("a NUL, and an encoding that looks wrong, are warned of", () => {
  const warn = (bytes, encoding) => {
    const { text, form } = decode(bytes, encoding);
    return warningsAbout({ name: "a.txt", bytes }, text, form).join();
  };
  assert.match(warn(Buffer.from("an export\rwith \0 in it, and more.")), /U\+0000.* line 2.*Gobby/);
  assert.match(warn(Buffer.from("café"), "windows-1252"), /likely UTF-8/);
  assert.match(warn(Buffer.from([0x93, 0x48, 0x94]), "latin1"), /Windows encoding/);
  assert.equal(warn(Buffer.from("café", "latin1"), "latin1"), "");
});

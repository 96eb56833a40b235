import assert from "node:assert/strict";
import { spawnSync } from "node:child_process";
import { TextChunk } from "../../../core/text/chunk.ts";
import { decode, encode } from "../../../core/text/encodings.ts";
import { testWith } from "../../support/needs.ts";

Deno.test("a chunk takes and gives bytes in its encoding", () => {
  for (
    const [encoding, text, hex] of [
      ["utf8", "\ufeffé😀\0", "efbbbfc3a9f09f988000"],
      ["UTF-16", "\ufeffé😀", "fffee9003dd800de"],
      ["utf-16be", "é😀", "00e9d83dde00"],
      ["UTF-32", "é😀", "e900000000f60100"],
      ["UTF_32BE", "é😀", "000000e90001f600"],
      ["Latin-1", "é\x80ÿ", "e980ff"],
      ["cp1252", "é€™", "e98099"],
    ]
  ) {
    const chunk = new TextChunk(encoding);
    // A view that starts at an odd address.
    chunk.insertBytes(0, Uint8Array.fromHex(`00${hex}`).subarray(1), 1);
    assert.deepEqual([`${chunk}`, chunk.copy().toBytes().toHex()], [text, hex]);
    assert.equal(chunk.walk().next().value.bytes, hex.length / 2);
  }
});

Deno.test("a character that the encoding cannot hold is an error, by every way in", () => {
  for (
    const [encoding, text] of [["Latin-1", "€"], ["Windows-1252", "\x81"], ["ASCII", "é"], [
      "cp1252",
      "\ufffd",
    ], ["Latin-1", "😀"]]
  ) {
    const chunk = new TextChunk(encoding);
    const other = new TextChunk();
    other.insertText(0, `a${text}`, 1);
    const error = { code: "unencodable", message: /cannot hold U\+[0-9A-F]{4,5}, at offset/ };
    assert.throws(() => chunk.insertText(0, `a${text}`, 1), error);
    assert.throws(() => chunk.insertChunk(0, other), error);
    assert.throws(
      () => chunk.insertChunk(0, [{ text: "a", author: 1 }, { text, author: 2 }]),
      error,
    );
    assert.throws(() => encode(text, encoding), error);
    assert.equal(`${chunk}`, "");
  }
});

Deno.test("invalid bytes and unknown encodings are errors that say where and which", () => {
  for (
    const [encoding, hex, message] of [
      ["UTF-8", "6162ff", /byte 2/],
      ["UTF-8", "61eda080", /byte 1/],
      ["UTF-8", "61c080", /byte 1/],
      ["UTF-8", "61e282", /byte 1/],
      ["UTF-16LE", "610000dc", /byte 2/],
      ["UTF-16LE", "610061", /byte 2/],
      ["UTF-16", "feff0061", /UTF-16BE/],
      ["UTF-32LE", "6100000000d80000", /byte 4/],
      ["UTF-32LE", "00001100", /byte 0/],
      ["UTF-32LE", "610000", /inside a character/],
      ["Windows-1252", "6181", /byte 1/],
    ]
  ) {
    assert.throws(() => decode(Uint8Array.fromHex(hex), encoding), {
      code: "invalid-bytes",
      message,
    });
  }
  assert.throws(() => new TextChunk("EBCDIC"), { code: "unknown-encoding", message: /EBCDIC/ });
  assert.throws(() => encode("\ud800", "UTF-16"), { code: "lone-surrogate" });
});

testWith(["iconv"], "single-byte encodings agree with iconv on every byte", () => {
  const bytes = Uint8Array.from({ length: 256 }, (_, byte) => byte);
  for (
    const name of [
      "US-ASCII",
      "ISO-8859-1",
      "ISO-8859-2",
      "ISO-8859-15",
      "WINDOWS-1251",
      "WINDOWS-1252",
      "KOI8-R",
    ]
  ) {
    const { stdout } = spawnSync("iconv", ["-c", "-f", name, "-t", "UTF-8"], { input: bytes });
    const valid = bytes.filter((byte) => {
      try {
        return decode(Uint8Array.of(byte), name).length === 1;
      } catch {
        return false;
      }
    });
    assert.equal(decode(valid, name), stdout.toString(), name);
    assert.deepEqual(encode(stdout.toString(), name), valid, name);
  }
});

import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { decodeFile, encodeFile } from "../../cli/text_file.ts";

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

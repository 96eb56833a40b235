import assert from "node:assert/strict";
import { ProtocolError } from "../../../core/errors.ts";
import { parseXml } from "../../../core/xml/parse.ts";
import { errorFromElement, errorToElement, RemoteError } from "../../../core/xml/remote_error.ts";
import { serialize } from "../../../core/xml/serialize.ts";

Deno.test("an error crosses the wire with its domain, number and text", () => {
  const sent = new RemoteError("INF_USER_ERROR", 0, 'Name "<ann>" already in use');
  const xml = serialize(errorToElement("request-failed", sent, { seq: "3/1" }));
  assert.match(xml, /^<request-failed code="0" domain="INF_USER_ERROR" seq="3\/1">Name/);
  const { code, domain, number, message } = errorFromElement(parseXml(xml));
  assert.deepEqual([code, domain, number, message], ["name-in-use", sent.domain, 0, sent.message]);
});

Deno.test("other errors get a number of the request domain", () => {
  const numberOf = (error) => errorToElement("error", error).attributes.code;
  assert.equal(numberOf(new ProtocolError("missing-attribute", "")), "3");
  assert.equal(numberOf(new ProtocolError("invalid-number", "")), "5");
  assert.equal(numberOf(new Error("half a pair: \uD800")), "7");
});

Deno.test("a peer's text cannot drive a terminal, and any domain is accepted", () => {
  const error = errorFromElement(
    parseXml('<e domain="x" code="-1"><uchar codepoint="27"/>[2J</e>'),
  );
  assert.deepEqual([error.code, error.message], ["request-failed", "\\x1b[2J"]);
  assert.equal(errorFromElement(parseXml('<e domain="x" code="4"/>')).message, "Error 4 of x");
  assert.throws(() => errorFromElement(parseXml('<e code="4"/>')), { code: "missing-attribute" });
});

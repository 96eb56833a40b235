import { ProtocolError } from "../../core/errors.ts";
import { LimitError } from "../../core/limits.ts";
import { childElements, element, firstChild, type XmlElement } from "../../core/xml/element.ts";
import { printable, XmlError } from "../../core/xml/errors.ts";
import { StreamError } from "../errors.ts";

const xmlns = "urn:ietf:params:xml:ns:xmpp-streams";

/** The `<stream:error>` that tells a peer what it did wrong, if the error is of that kind. */
export function streamErrorElement(error: Error | undefined): XmlElement | undefined {
  const condition = conditionOf(error);
  if (condition === undefined) return undefined;
  return element("stream:error", {}, [
    element(condition, { xmlns }),
    element("text", { xmlns }, [printable(error!.message)]),
  ]);
}

/** The error that a peer's `<stream:error>` stands for. */
export function readStreamError(source: XmlElement): StreamError {
  const condition = childElements(source).find(({ name }) => name !== "text")?.name ??
    "undefined-condition";
  return new StreamError(condition, `The peer ended the stream: ${condition}${reasonIn(source)}`);
}

/** The content of an element's `<text>` child in brackets, or nothing. */
export function reasonIn(source: XmlElement): string {
  const [text] = firstChild(source, "text")?.children ?? [];
  return typeof text === "string" ? ` (${printable(text)})` : "";
}

/** The error for an element that does not belong at this point of the handshake. */
export function unexpected(found: XmlElement, expected: string): ProtocolError {
  return new ProtocolError("unexpected-message", `Expected ${expected}, but got <${found.name}>`);
}

function conditionOf(error: Error | undefined): string | undefined {
  if (error instanceof StreamError) return error.condition;
  if (error instanceof LimitError) return "policy-violation";
  if (error instanceof XmlError) return error.code === "restricted-xml" ? error.code : "bad-format";
  return error instanceof ProtocolError ? "not-authorized" : undefined;
}

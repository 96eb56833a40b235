import { ProtocolError } from "../errors.ts";
import { requiredUint } from "./attributes.ts";
import { FORBIDDEN, FORBIDDEN_CLASS, isScalarValue } from "./characters.ts";
import { element, type XmlElement } from "./element.ts";

const EACH_FORBIDDEN = new RegExp(`[${FORBIDDEN_CLASS}]`, "g");

/** Text as the children of an element, with a `<uchar>` for each character that XML forbids. */
export function textNodes(text: string): (XmlElement | string)[] {
  if (!FORBIDDEN.test(text)) return text === "" ? [] : [text];
  const nodes: (XmlElement | string)[] = [];
  let done = 0;
  for (const { index } of text.matchAll(EACH_FORBIDDEN)) {
    if (index > done) nodes.push(text.slice(done, index));
    nodes.push(element("uchar", { codepoint: text.charCodeAt(index) }));
    done = index + 1;
  }
  if (done < text.length) nodes.push(text.slice(done));
  return nodes;
}

/**
 * The text in an element, with each `<uchar>` turned back into its character. Any other child
 * element, and a `<uchar>` that names no character, throw a `ProtocolError`.
 */
export function readText(parent: XmlElement): string {
  let text = "";
  for (const child of parent.children) {
    text += typeof child === "string" ? child : readCharacter(child, parent);
  }
  return text;
}

function readCharacter(child: XmlElement, parent: XmlElement): string {
  if (child.name !== "uchar") {
    throw new ProtocolError(
      "unexpected-message",
      `<${parent.name}> may hold only text and <uchar>, not <${child.name}>`,
    );
  }
  const code = requiredUint(child, "codepoint");
  if (isScalarValue(code)) return String.fromCodePoint(code);
  throw new ProtocolError("invalid-attribute", `<uchar codepoint="${code}"> is not a character`);
}

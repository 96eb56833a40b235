import { element, type XmlAttributes, type XmlElement } from "../../../core/xml/element.ts";
import { readText } from "../../../core/xml/text.ts";
import { decodeBase64, encodeBase64 } from "../../base64.ts";
import { AuthenticationError } from "../../errors.ts";

/** The domain of the reason inside a `<failure>`. Its numbers are in {@linkcode DETAIL}. */
export const DETAIL_DOMAIN = "INF_AUTHENTICATION_DETAIL_ERROR";
/** The numbers of {@linkcode DETAIL_DOMAIN}. */
export const DETAIL = { wrongCredentials: 0, notAllowed: 1, tryAgain: 2, serverError: 3 } as const;

/** An element in the SASL namespace. */
export function saslElement(
  name: string,
  children: XmlElement["children"] = [],
  attributes?: XmlAttributes,
): XmlElement {
  return element(name, { xmlns: "urn:ietf:params:xml:ns:xmpp-sasl", ...attributes }, children);
}

/** Data as the children of a SASL element. Empty data is no text: libinfinity rejects `=`. */
export function dataNodes(data: Uint8Array | undefined): string[] {
  if (data === undefined || data.length === 0) return [];
  return [encodeBase64(data)];
}

/** The data in a SASL element. */
export function readData(source: XmlElement): Uint8Array {
  try {
    const text = readText(source).trim();
    return decodeBase64(text === "=" ? "" : text);
  } catch (cause) {
    throw new AuthenticationError("authentication-failed", `<${source.name}> is not Base64`, {
      condition: "incorrect-encoding",
      cause,
    });
  }
}

import { element, type XmlElement } from "../xml/element.ts";

/** The `<group>` in which a client sends. The server hosts every group, and drops any other form. */
export function clientEnvelope(
  group: string,
  messages: readonly XmlElement[],
  receipt?: string,
): XmlElement {
  return element("group", { publisher: "you", name: group, receipt }, [...messages]);
}

/** The name of the server's group that an element from the server is the envelope of, if any. */
export function serverGroupOf({ name, attributes }: XmlElement): string | undefined {
  return name === "group" && (attributes.publisher ?? "me") === "me" ? attributes.name : undefined;
}

/** The `<group>` in which the server sends. */
export function serverEnvelope(group: string, messages: readonly XmlElement[]): XmlElement {
  return element("group", { name: group }, messages as XmlElement[]);
}

/** The name of the group that an element from a client is the envelope of, if any. */
export function clientGroupOf({ name, attributes }: XmlElement): string | undefined {
  return name === "group" && attributes.publisher === "you" ? attributes.name : undefined;
}

/** An XML element as plain data. Names keep their prefix; namespaces are not resolved. */
export interface XmlElement {
  /** The name as written, such as `stream:features`. */
  name: string;
  /** The attributes, with references resolved. */
  attributes: Record<string, string>;
  /** Elements and text in order. A parser never puts two strings side by side. */
  children: (XmlElement | string)[];
}

/** Attributes to write. A number is written in decimal, and `undefined` leaves one out. */
export type XmlAttributes = Record<string, string | number | undefined>;

/**
 * Makes an element. It keeps the `children` array that it is given.
 *
 * @example
 * ```ts
 * import { element, serialize, textNodes } from "../../mod.ts";
 *
 * serialize(element("insert", { pos: 3 }, textNodes("a<b"))); // <insert pos="3">a&lt;b</insert>
 * ```
 */
export function element(
  name: string,
  attributes?: XmlAttributes,
  children: (XmlElement | string)[] = [],
): XmlElement {
  const written: Record<string, string> = {};
  for (const key in attributes) {
    const value = attributes[key];
    if (value !== undefined) written[key] = typeof value === "string" ? value : `${value}`;
  }
  return { name, attributes: written, children };
}

/** The children that are elements. */
export function childElements(parent: XmlElement): XmlElement[] {
  return parent.children.filter((child) => typeof child !== "string");
}

/** The first child element, or the first that has the given name. */
export function firstChild(parent: XmlElement, name?: string): XmlElement | undefined {
  for (const child of parent.children) {
    if (typeof child !== "string" && (name === undefined || child.name === name)) return child;
  }
  return undefined;
}

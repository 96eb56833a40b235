import { SaxesParser } from "npm:saxes@6.0.0";

export { SaxesParser };

/** saxes in the shape of `parseXmlStream` of `@std/xml`: a second opinion on our own parser. */
export async function parseWithSaxes(source, callbacks) {
  const parser = new SaxesParser();
  parser.on("opentag", ({ name, attributes, isSelfClosing }) => {
    const names = Object.keys(attributes);
    const list = {
      count: names.length,
      getName: (index) => names[index],
      getValue: (index) => attributes[names[index]],
    };
    callbacks.onStartElement(name, name.indexOf(":"), undefined, list, isSelfClosing);
  });
  parser.on("closetag", ({ name }) => callbacks.onEndElement(name));
  parser.on("text", callbacks.onText);
  parser.on("cdata", callbacks.onCData);
  parser.on("doctype", callbacks.onDoctype);
  for await (const text of source) parser.write(text);
  parser.close();
}

// Processing instructions and the XML declaration: XML 1.0, sections 2.6 and 2.8.
import { isName } from "./characters.ts";
import { malformed, quoted } from "./errors.ts";

const SPACE = "[ \\t\\r\\n]";
const DECLARATION = new RegExp(
  `^xml${setting("version", "1\\.[0-9]+")}(?:${setting("encoding", "[A-Za-z][\\w.-]*")})?` +
    `(?:${setting("standalone", "(?:yes|no)")})?${SPACE}*$`,
);

function setting(name: string, value: string): string {
  return `${SPACE}+${name}${SPACE}*=${SPACE}*(?:"${value}"|'${value}')`;
}

/** Throws unless `content` may stand between `<?` and `?>`, here at the document's start or not. */
export function checkInstruction(content: string, { atStart }: { atStart: boolean }): void {
  const [target] = content.split(/[ \t\r\n]/, 1);
  if (!isName(target)) throw malformed(`"<?" is followed by ${quoted(target)}, not by a name`);
  if (target.toLowerCase() !== "xml") return;
  if (!atStart) throw malformed("an XML declaration stands only at the very start");
  if (!DECLARATION.test(content)) {
    throw malformed(`${quoted(`<?${content}?>`)} is not an XML declaration`);
  }
}

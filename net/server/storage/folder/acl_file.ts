// infinoted's access rules. Its accounts come from client certificates, which we do not ask for,
// so each of our clients has the rights of the account "default".
import { MANAGEMENT_RIGHTS, RIGHTS, type Sheet } from "../../../../core/directory/rights.ts";
import { ProtocolError } from "../../../../core/errors.ts";
import { requiredString } from "../../../../core/xml/attributes.ts";
import { childElements } from "../../../../core/xml/element.ts";
import { parseXml } from "../../../../core/xml/parse.ts";
import { decodeXmlFile } from "./decode.ts";

const KNOWN: readonly string[] = ["account", ...RIGHTS, ...MANAGEMENT_RIGHTS];

/** Everybody's sheet in a file of access rules. Throws on anything that might hide a "no". */
export function parseAclFile(bytes: Uint8Array): Sheet {
  const root = parseXml([...decodeXmlFile(bytes)].join(""));
  const sheets = childElements(root);
  const stranger = root.name === "inf-acl" ? sheets.find(({ name }) => name !== "sheet") : root;
  if (stranger) {
    throw new ProtocolError("unexpected-message", `<${stranger.name}> is no part of access rules`);
  }
  const sheet: Sheet = {};
  for (const element of sheets) {
    if (requiredString(element, "account") !== "default") continue;
    for (const [name, value] of Object.entries(element.attributes)) {
      if (!KNOWN.includes(name) || name !== "account" && value !== "yes" && value !== "no") {
        const message = `${name}="${value}" is not a known right with "yes" or "no"`;
        throw new ProtocolError("invalid-attribute", message);
      }
      const right = RIGHTS.find((right) => right === name);
      if (right) sheet[right] = value === "yes" && sheet[right] !== false;
    }
  }
  return sheet;
}

// One value in a store: a line with the format and a checksum, and then JSON.
const FORMAT = "infinote-draft 1";

/** The value that holds `content`, and its checksum. */
export function seal(content: unknown): { value: string; checksum: string } {
  const json = JSON.stringify(content);
  const checksum = checksumOf(json);
  return { value: `${FORMAT} ${checksum}\n${json}`, checksum };
}

/** What `value` holds. Throws the reason if it is not as it was sealed, or has another checksum. */
export function unseal<Content>(value: unknown, expected?: string): Content {
  if (value === undefined || value === null) throw new Error("a part of it is missing");
  const line = typeof value === "string" && /^(infinote-draft \d{1,9}) (\w+)\n/.exec(value);
  if (!line) throw new Error("it does not begin like a draft");
  const [{ length }, format, checksum] = line;
  if (format !== FORMAT) throw new Error(`its format is "${format}", and not "${FORMAT}"`);
  const json = value.slice(length);
  if (checksum !== checksumOf(json)) throw new Error("its checksum is wrong");
  if (checksum !== (expected ?? checksum)) throw new Error("its parts do not belong together");
  return JSON.parse(json);
}

/** FNV-1a over UTF-16 units. A page on plain http has no hash of the platform's. */
function checksumOf(text: string): string {
  let hash = 0x811c9dc5;
  for (let index = 0; index < text.length; index++) {
    hash = Math.imul(hash ^ text.charCodeAt(index), 0x01000193);
  }
  return (hash >>> 0).toString(16).padStart(8, "0");
}

// What client and server agree on about the nodes of the note tree.

/** The group in which the tree is explored and changed. */
export const DIRECTORY_GROUP = "InfDirectory";
/** The group of the server's own chat. */
export const CHAT_GROUP = "InfChat";
/** The id of the root folder, which is never announced. */
export const ROOT_ID = 0;

/** The type of a folder, as on the wire. */
export const FOLDER_TYPE = "InfSubdirectory";
/** The type of a text note, as on the wire and in its file's name. */
export const TEXT_TYPE = "InfText";
/** The type of a chat note, as on the wire and in its file's name. */
export const CHAT_TYPE = "InfChat";

// Control characters, line and paragraph separators, half pairs, and what XML cannot carry.
const UNPRINTABLE = /[\p{Cc}\p{Cs}\u2028\u2029\ufffe\uffff]/u;

/** Why no node can have this name, as the end of a sentence; `undefined` if one can. */
export function nameProblem(name: string): string | undefined {
  if (name.trim() === "") return "is empty or only white space";
  if (name === "." || name === "..") return "stands for a folder";
  if (name.includes("/")) return "contains a slash";
  if (UNPRINTABLE.test(name)) return "contains a character that cannot be printed";
  return undefined;
}

/** Equal for two spellings of one name: either Unicode form, and infinoted's `&#38;` for `&`. */
export function spellingKey(name: string): string {
  return name.normalize("NFC").replaceAll("&#38;", "&");
}

/** Equal for names that cannot be siblings: those that differ only in case or composition. */
export function nameKey(name: string): string {
  return name.toUpperCase().toLowerCase().normalize("NFC");
}

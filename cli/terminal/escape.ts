// deno-lint-ignore-file no-control-regex

// C0 and C1 start escape sequences or move the cursor; the others reorder the text around them.
const CONTROL = /[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069]/g;
const CONTROL_PICTURES = 0x2400;

function hex(character: string): string {
  return character.charCodeAt(0).toString(16).padStart(4, "0");
}

function picture(character: string): string {
  if (character < " ") return String.fromCharCode(CONTROL_PICTURES + character.charCodeAt(0));
  return `<U+${hex(character).toUpperCase()}>`;
}

/** The text with all that could drive a terminal made visible. Tabs and line ends stay. */
export function visibleText(text: string): string {
  return text.replace(
    CONTROL,
    (character, index: number) =>
      character === "\n" || character === "\t" || text.startsWith("\r\n", index)
        ? character
        : picture(character),
  );
}

/** As {@linkcode visibleText}, for a name that must keep to its line and its column. */
export function visibleName(name: string): string {
  return name.replace(CONTROL, picture);
}

/** JSON on one line that is safe on a terminal and still parses to exactly `value`. */
export function visibleJson(value: unknown): string {
  return JSON.stringify(value).replace(CONTROL, (character) => `\\u${hex(character)}`);
}

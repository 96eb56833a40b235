import { isUtf8 } from "node:buffer";
import type { Input, TextForm } from "../text_file.ts";
import { lineAt } from "./lines.ts";

/** What the user should know of a file that was read as `text`, though it is sent all the same. */
export function warningsAbout({ name, bytes }: Input, text: string, form: TextForm): string[] {
  const warnings: string[] = [];
  const nul = text.indexOf("\0");
  if (nul >= 0) {
    warnings.push(
      `${name} has a NUL (U+0000) in line ${lineAt(text, nul)}. ` +
        "Gobby cannot show a note that has one",
    );
  }
  if (form.encoding.startsWith("UTF-")) return warnings;
  const control = text.search(/[\x80-\x9f]/);
  if (isUtf8(bytes) && bytes.some((byte) => byte >= 0x80)) {
    warnings.push(`${name} is likely UTF-8, which reading it as ${form.encoding} garbles`);
  } else if (control >= 0) {
    warnings.push(
      `${name} has a control character in line ${lineAt(text, control)} when read as ` +
        `${form.encoding}. It is likely in a Windows encoding; leave out --encoding to hear which`,
    );
  }
  return warnings;
}

import { decodeFile, encodeFile, type TextForm } from "../text_file.ts";

/** How a synchronised file is written. */
export interface FileForm extends TextForm {
  /** Whether the file has CRLF where the note has LF. */
  crlf: boolean;
  /** Whether it has CR there. */
  cr?: true;
}

/** What is known of a file before it is read again. */
export interface KnownFile {
  /** The file's name, for messages. */
  name: string;
  /** The encoding of a file without a byte-order mark, if the user gave one. */
  encoding: string | undefined;
  /** The form that it last had. */
  form: FileForm;
  /** The note's text that it last stood for. */
  text: string;
}

const LONE_LF = /(?<!\r)\n/;

/** The note's text that a file's bytes stand for, and the form in which to write it back. */
export function fromFile(bytes: Uint8Array, before: KnownFile): { text: string; form: FileForm } {
  const { text, form } = decodeFile({ name: before.name, bytes }, before.encoding);
  const isCr = !text.includes("\n") && !before.text.includes("\r") &&
    (text.includes("\r") || before.form.cr);
  if (isCr) return { text: text.replaceAll("\r", "\n"), form: { ...form, crlf: false, cr: true } };
  // A note that has CRLF of its own is passed through, so that no line of it changes.
  const crlf = text.includes("\r\n")
    ? before.form.crlf || !(LONE_LF.test(text) || before.text.includes("\r\n"))
    : before.form.crlf && !text.includes("\n");
  return { text: crlf ? text.replaceAll("\r\n", "\n") : text, form: { ...form, crlf } };
}

/** The bytes that stand for a note's text. */
export function toFile(text: string, form: FileForm, name: string): Uint8Array {
  if (form.cr && !text.includes("\r")) return encodeFile(text.replaceAll("\n", "\r"), form, name);
  return encodeFile(form.crlf ? text.replaceAll("\n", "\r\n") : text, form, name);
}

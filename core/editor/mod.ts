/**
 * Authorship, colours and carets for any editor.
 *
 * @module
 */
export type { Authorship, AuthorSpan, AuthorToggle } from "./authorship.ts";
export {
  type BindingEvents,
  type BindingOptions,
  EditorBinding,
  type EditorChange,
  type RemoteCaret,
} from "./binding.ts";
export { type Palette, userColor } from "./colors.ts";
export type { Author, EditorWriter, SharedDocument, SharedEdit } from "./shared_document.ts";
export type { OffsetUnit } from "./units.ts";

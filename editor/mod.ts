/**
 * Shared editing in CodeMirror 6: authors' colours, the others' carets, and undo of one's own edits.
 *
 * @module
 */
export { bindingOf, collaborate, redoOwn, undoOwn } from "./collaborate.ts";
export * from "../core/editor/mod.ts";

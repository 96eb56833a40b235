// Text that is not in its note, and that the user must be able to take away.
import type { Conflict } from "../../core/replica/upstream.ts";
import { byId, create, notify } from "./dom.ts";

const REASONS: Record<Conflict["reason"], string> = {
  replaced: "was replaced by another note. This is your text of the old one.",
  restored: "went back to an older text on the server. This is what you had.",
  unsure: "was merged with your typing by guesswork. Please check it against what you had.",
  misplaced: "got an edit of yours in another place than you meant. This is what you had.",
  stale: "is ahead of an old draft in this browser, which was not sent. This is its text.",
  refused: "did not take what you typed last time. This is what you had.",
};

/** Offers `text` as a file that is named after the note. */
export function download(path: string, text: string): void {
  const href = URL.createObjectURL(new Blob([text], { type: "text/plain" }));
  create("a", { href, download: path.slice(path.lastIndexOf("/") + 1) }).click();
  URL.revokeObjectURL(href);
}

/** Shows a message with a text of the note at `path`, until it is dismissed. */
export function showText(message: string, path: string, text: string): HTMLElement {
  const field = create("textarea", { value: text, readOnly: true, ariaLabel: `Your ${path}` });
  const notice = notify(message, {
    Copy: () => {
      field.select();
      // Plain http has no clipboard object.
      return navigator.clipboard?.writeText(text) ?? document.execCommand("copy");
    },
    "Download the text": () => download(path, text),
  }, `${message}\n${text}`);
  notice.append(field);
  return notice;
}

/** As {@linkcode showText}, for text that may be nowhere else. */
export function showUnsavedText(message: string, path: string, text: string): HTMLElement {
  const notice = showText(message, path, text);
  notice.classList.add("unsaved");
  return notice;
}

/** Shows what could not be merged. */
export function showConflict(path: string, { reason, text }: Conflict): void {
  showUnsavedText(`${path} ${REASONS[reason]}`, path, text).classList.add("conflict");
}

/** Whether such a text, or a conflict, is on the screen. */
export function isShowing(kind: "unsaved" | "conflict"): boolean {
  return byId("notices").querySelector(`.${kind}`) !== null;
}

import { toError } from "../../core/errors.ts";

/** The element of index.html with this id. */
export function byId<Type extends HTMLElement = HTMLElement>(id: string): Type {
  return document.getElementById(id) as Type;
}

/** Makes an element. Strings among `children` become text nodes, so users' text stays text. */
export function create<Tag extends keyof HTMLElementTagNameMap>(
  tag: Tag,
  properties: Partial<Omit<HTMLElementTagNameMap[Tag], "innerHTML" | "outerHTML">> = {},
  ...children: (Node | string)[]
): HTMLElementTagNameMap[Tag] {
  const element = Object.assign(document.createElement(tag), properties);
  element.append(...children);
  return element;
}

/** Calls `submit` with the field of a form that has one, instead of leaving the page. */
export function onSubmit(form: HTMLElement, submit: (field: HTMLInputElement) => unknown): void {
  form.addEventListener("submit", (event) => {
    event.preventDefault();
    attempt(() => submit(form.querySelector("input")!));
  });
}

const subjects = new WeakMap<Element, string>();

/**
 * Shows a message above the editor until it is dismissed, with buttons for `actions`. It takes the
 * place of one with the same `subject`.
 */
export function notify(
  text: string,
  actions: Record<string, () => unknown> = {},
  subject: string = text,
): HTMLElement {
  const notices = byId("notices");
  for (const old of notices.children) if (subjects.get(old) === subject) old.remove();
  const buttons = Object.entries({ ...actions, Dismiss: () => notice.remove() })
    .map(([label, act]) => create("button", { onclick: () => attempt(act) }, label));
  const notice: HTMLElement = create("div", { className: "bar" }, create("span", {}, text));
  notice.append(...buttons);
  subjects.set(notice, subject);
  return notices.appendChild(notice);
}

/** Runs something that the user asked for, and tells them if it fails. */
export async function attempt(action: () => unknown): Promise<void> {
  try {
    await action();
  } catch (error) {
    notify(toError(error).message);
  }
}

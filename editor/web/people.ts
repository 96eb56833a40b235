import { userColor } from "../../core/editor/colors.ts";
import type { Author } from "../../core/editor/shared_document.ts";
import type { Document } from "../../net/client/document.ts";
import { byId, create } from "./dom.ts";
import { remember } from "./preferences.ts";

/** What a click on a name does. */
export interface PeopleActions {
  reveal(userId: number): void;
  rename(): void;
}

/** Lists who is in a note, and lets its user choose a colour, until `signal` aborts. */
export function showPeople(doc: Document, actions: PeopleActions, signal: AbortSignal): void {
  const hue = byId<HTMLInputElement>("hue");
  let drawn = "";

  function row(user: Author): HTMLElement {
    const own = user.id === doc.user?.id;
    const dot = create("span", { className: "dot" });
    dot.style.background = userColor(user.hue, { saturation: 0.7, value: 0.9 });
    const button = create(
      "button",
      {
        title: own ? "Change your name" : "Go to their caret",
        onclick: () => own ? actions.rename() : actions.reveal(user.id),
      },
      dot,
      create("bdi", { className: "clipped" }, user.name),
      create("small", {}, own ? "you" : user.status === "inactive" ? "away" : ""),
    );
    return create("li", {}, button);
  }

  function draw(): void {
    const here = doc.users.filter(({ status }) => status !== "unavailable");
    // Most events are moving carets, and a redraw would take the keyboard's focus away.
    const state = JSON.stringify(here.map(({ id, hue, status }) => [id, hue, status]));
    if (state === drawn) return;
    drawn = state;
    byId("people").replaceChildren(...here.map(row));
  }

  hue.value = String(doc.user?.hue ?? 0);
  hue.addEventListener("change", () => {
    remember("hue", hue.value);
    doc.setHue(hue.valueAsNumber);
  }, { signal });
  byId("hue-setting").hidden = doc.user === undefined;
  byId("here").hidden = false;
  signal.addEventListener("abort", () => byId("here").hidden = true);
  doc.on("users", draw, { signal });
  draw();
}

// In a narrow window the two side panels lie over the editor, one at a time.
import { byId } from "./dom.ts";

type Panel = "notes" | "side";
const PANELS: readonly Panel[] = ["notes", "side"];

/** Brings up one panel, or none. In a wide window both show regardless. */
export function showPanel(shown?: Panel): void {
  for (const panel of PANELS) {
    byId(panel).classList.toggle("open", panel === shown);
    byId(`toggle-${panel}`).ariaExpanded = String(panel === shown);
  }
  if (shown === "side") {
    byId("toggle-side").removeAttribute("data-unread");
    byId("messages").lastElementChild?.scrollIntoView();
  }
}

/** Marks the button of the chat's panel, if that is out of sight. */
export function markUnread(): void {
  if (!byId("side").checkVisibility()) byId("toggle-side").dataset.unread = "";
}

/** Makes the panels' buttons, Escape and a click on the editor work. */
export function startPanels(): void {
  for (const panel of PANELS) {
    const toggle = byId(`toggle-${panel}`);
    toggle.onclick = () => showPanel(toggle.ariaExpanded === "true" ? undefined : panel);
    addEventListener("keydown", ({ key }) => {
      if (key !== "Escape" || toggle.ariaExpanded !== "true") return;
      showPanel();
      toggle.focus();
    });
  }
  const main = document.querySelector("main")!;
  for (const type of ["pointerdown", "focusin"]) main.addEventListener(type, () => showPanel());
}

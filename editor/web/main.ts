// The page's entry point. Its address is /?note=PATH&user=NAME, and both parts may be left out.
import { attempt, byId, onSubmit } from "./dom.ts";
import { startPanels } from "./panels.ts";
import { recall, remember } from "./preferences.ts";
import { signIn } from "./sign_in.ts";
import { noteLink } from "./tree.ts";
import { Workspace } from "./workspace.ts";

function addressedNote(): string | undefined {
  const path = new URLSearchParams(location.search).get("note");
  return path ? `/${path}`.replace(/\/+/g, "/") : undefined;
}

const note = addressedNote();
const user = new URLSearchParams(location.search).get("user") || undefined;
if (user !== undefined) {
  remember("name", user);
  // Whoever is sent this page's address should not arrive under the same name.
  history.replaceState(null, "", note === undefined ? location.pathname : noteLink(note));
}

startPanels();
const workspace = new Workspace(await signIn(), user ?? recall("name"));
onSubmit(byId("join"), ({ value }) => value.trim() && workspace.rename(value.trim()));
addEventListener("popstate", () => attempt(() => workspace.open(addressedNote())));
document.addEventListener("visibilitychange", () => workspace.setActive(!document.hidden));
addEventListener("keydown", (event) => {
  if (event.key !== "s" || !(event.ctrlKey || event.metaKey) || event.altKey) return;
  event.preventDefault();
  attempt(() => workspace.save());
});
await attempt(() => workspace.open(note, { create: user !== undefined }));

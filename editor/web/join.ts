import { InfinoteError } from "../../core/errors.ts";
import { byId } from "./dom.ts";

/** Whether the server may still let us read, having refused us a name. */
export function isJoinRefusal(error: unknown): error is InfinoteError {
  return error instanceof InfinoteError &&
    (error.code === "name-in-use" || error.code === "permission-denied");
}

/** Shows the bar that asks for a name, with the reason; without one, hides it. */
export function askForName(reason?: string, suggestion = ""): void {
  byId("join").hidden = reason === undefined;
  byId("join-reason").textContent = reason ?? "";
  if (suggestion !== "") byId<HTMLInputElement>("name").value = suggestion;
}

import { toError } from "../../core/errors.ts";
import { delay } from "../../core/timers.ts";
import type { Client } from "../../net/client/client.ts";
import { connect } from "../../net/client/connect.ts";
import type { DraftStore } from "../../net/client/drafts/draft_store.ts";
import { backoffDelay } from "../../net/client/link/backoff.ts";
import { AuthenticationError } from "../../net/errors.ts";
import { byId, notify } from "./dom.ts";
import { browserDrafts } from "./drafts.ts";
import { showStatus } from "./status.ts";

function askForPassword(problem: string): Promise<string> {
  const dialog = byId<HTMLDialogElement>("password");
  const field = dialog.querySelector("input")!;
  byId("password-error").textContent = problem;
  field.value = "";
  dialog.showModal();
  return new Promise((resolve) => {
    // Escape closes a dialog, but there is nothing behind this one.
    dialog.oncancel = () => field.value = "";
    dialog.onclose = () => field.value === "" ? dialog.showModal() : resolve(field.value);
  });
}

/** A browser may forbid storage. The page then works without drafts. */
async function findDrafts(): Promise<DraftStore | undefined> {
  try {
    await browserDrafts.get("");
    return browserDrafts;
  } catch (error) {
    const reason = toError(error).message;
    notify(`This browser keeps no drafts, so what is not saved ends with this tab: ${reason}`);
  }
}

/** Connects to the server that the page came from, however long it and the password take. */
export async function signIn(): Promise<Client> {
  const url = new URL(".", location.href).href.replace(/^http/, "ws");
  const drafts = await findDrafts();
  let password: string | undefined;
  let notice: HTMLElement | undefined;
  for (let failures = 0;;) {
    try {
      // The page came over this same link, so it cannot be safer than the address that was opened.
      return await connect(url, { password, drafts, security: "prefer-tls" }).finally(() =>
        notice?.remove()
      );
    } catch (error) {
      if (error instanceof AuthenticationError && error.code.includes("password")) {
        password = await askForPassword(password === undefined ? "" : "That password is wrong.");
        continue;
      }
      showStatus("offline", "Offline, trying again");
      notice = notify(toError(error).message);
      await delay(backoffDelay(failures++, { minDelayMs: 500, maxDelayMs: 10_000 }));
    }
  }
}

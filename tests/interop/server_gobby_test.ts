import assert from "node:assert/strict";
import { serve } from "../../mod.ts";
import { startGobby } from "../support/gobby.ts";
import { testWith } from "../support/needs.ts";
import { authored, openNote } from "../support/notes.ts";
import { until } from "../support/wait.ts";

testWith(["gobby", "Xvfb", "xdotool"], "Gobby types and undoes beside our client", async () => {
  await using server = await serve({ security: "require-tls" });
  const { certificate } = server;
  await using doc = await openNote(server.url, "bot", { trust: { ca: certificate } });
  doc.insert(0, "The bot wrote this: héllo ✓\n");
  await doc.flush();
  const url = `infinote://localhost:${server.port}/note`;
  await using gobby = await startGobby(url, { user: "gabi", certificate });
  const shows = (text) => until(() => doc.text === text, JSON.stringify(text));
  try {
    await until(() => doc.users.some(({ name }) => name === "gabi"), "Gobby's user");
    await gobby.focus();
    await gobby.press("ctrl+End");
    await gobby.type("Gobby answers wrongly");
    await shows("The bot wrote this: héllo ✓\nGobby answers wrongly");
    doc.insert(0, "Title\n");
    await doc.flush();
    await gobby.press("ctrl+z");
    await shows("Title\nThe bot wrote this: héllo ✓\nGobby answers ");
    assert.deepEqual(authored(doc).map(([name]) => name), ["bot", "gabi"]);

    // Gobby pastes a copy of all that it holds, which shows that it holds the same.
    const { text } = doc;
    await gobby.press("ctrl+a", "ctrl+c", "ctrl+End", "Return", "ctrl+v");
    await shows(`${text}\n${text}`);
  } finally {
    const path = Deno.env.get("GOBBY_SCREENSHOT");
    if (path) await gobby.screenshot(path);
  }
});

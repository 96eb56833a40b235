import assert from "node:assert/strict";
import { connect, mirror, serve } from "../../../mod.ts";
import { changeFeed, mirrorFolder, webhook } from "../../../net/relay/mod.ts";

Deno.test("what is no document or client is refused by the argument's name", async () => {
  await using server = await serve({ web: {} });
  await using client = await connect(server.url);
  const opening = client.open("/a.txt", { create: true });
  const note = await opening;
  for (
    const [call, message] of [
      [() => mirror(note, opening), /^to must be a document.*a promise: await it/],
      [() => mirror(server.url, note), /^from must be a document.*string/],
      [() => changeFeed(opening), /await it/],
      [() => webhook(undefined, server.webUrl, { secret: "s" }), /^document .*undefined/],
      [() => mirrorFolder({ client, path: "/" }, "/copy"), /^to\.client must be a client/],
    ]
  ) await assert.rejects(async () => await call(), { code: "invalid-option", message });
});

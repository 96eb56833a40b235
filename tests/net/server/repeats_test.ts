import assert from "node:assert/strict";
import { serve } from "../../../mod.ts";
import { connectBare, envelope } from "../../support/bare_client.ts";
import { openNote } from "../../support/notes.ts";

Deno.test("an envelope may repeat as many requests as it could hold, and no more", async () => {
  await using server = await serve({ limits: { messageBytes: 16 * 1000 } });
  await using reader = await openNote(server.url);
  using client = await connectBare(server.port);
  const { group, request } = await client.join("note", "one");
  const insert = request('<insert pos="0">x</insert>').replace("<request", '<request num="37"');
  const probe = '<user-join seq="9"/>';
  await client.write(envelope(group, insert.repeat(27) + probe));
  await client.through("request-failed");
  await client.write(envelope(group, insert.repeat(27) + probe + probe));
  await client.through("session-close");
  await reader.flush();
  assert.equal(reader.length, 999);
});

import { serve } from "../../mod.ts";
import { startInfinoted } from "./infinoted.ts";
import { testWith } from "./needs.ts";

/** Registers one test twice: `fn` gets the real infinoted, and then our own server. */
export function testOnEachServer(name, fn, needs = []) {
  testWith(["infinoted", ...needs], `infinoted: ${name}`, async () => {
    await using server = await startInfinoted({
      args: ["--plugins=note-text", "--plugins=note-chat"],
    });
    await fn(server);
    if (!server.running()) throw new Error(`infinoted died: ${server.log()}`);
  });
  testWith(needs, `our server: ${name}`, async () => {
    await using server = await serve();
    await fn(server);
  });
}

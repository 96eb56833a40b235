import { serve } from "../../mod.ts";
import { startInfinoted } from "./infinoted.ts";
import { testWith } from "./needs.ts";
import { serverFolder } from "./server_folder.ts";

/** Registers one test three times: `fn` gets the real infinoted, and our server without and with a root. */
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
  testWith(needs, `our server with a root: ${name}`, async () => {
    using folder = serverFolder();
    await using server = await folder.serve();
    await fn(server);
    if (folder.errors.length > 0) throw folder.errors[0];
  });
}

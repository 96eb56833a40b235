import { gateway } from "../../net/relay/gateway.ts";
import { browserTest, freshPage } from "../support/browser.ts";
import { startInfinoted } from "../support/infinoted.ts";
import { editTogether } from "../support/page_scenario.ts";
import { startWeb } from "../support/web.ts";

browserTest(["infinoted"], "two pages and a script share a note on infinoted", async (test) => {
  await using infinoted = await startInfinoted();
  const handler = gateway(infinoted.url, { handler: await freshPage() });
  await using web = startWeb(handler);
  await editTogether(test, infinoted.url, web.port);
});

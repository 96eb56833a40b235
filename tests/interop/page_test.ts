import { gateway } from "../../net/relay/http/gateway.ts";
import { browserTest, freshPage } from "../support/browser.ts";
import { startInfinoted } from "../support/infinoted.ts";
import { editTogether, signIn } from "../support/page_scenario.ts";
import { startWeb } from "../support/web.ts";

browserTest(["infinoted"], "two pages and a script share a note on infinoted", async (test) => {
  await using infinoted = await startInfinoted();
  const handler = gateway(infinoted.url, { handler: await freshPage() });
  await using web = startWeb(handler);
  await editTogether(test, infinoted.url, web.port);
});

browserTest(["infinoted"], "the page asks for infinoted's password until it is right", async () => {
  await using infinoted = await startInfinoted({ args: ["--password=sesame"] });
  await using web = startWeb(gateway(infinoted.url, { handler: await freshPage() }));
  await signIn(web.port, "sesame");
});

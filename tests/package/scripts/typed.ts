// Must pass tsc, with every line that is marked as an error being one.
import { connect, type Document, serve } from "@infinote/infinote";
import * as binding from "@infinote/infinote/binding";
import { pageHandler } from "@infinote/infinote/page";
import { gateway, listen } from "@infinote/infinote/relay";

await using server = await serve({ web: { handler: pageHandler() } });
await using web = await listen(gateway(server.url));
await using client = await connect(web.url);
const doc: Document = await client.open("/a", { user: "ann" });
// @ts-expect-error An offset is a number.
doc.insert("0", "text");
// @ts-expect-error There is no such thing.
binding.nothing();

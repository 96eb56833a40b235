// A server with a root, TLS and the page. It ends by itself once it has closed at SIGTERM.
import process from "node:process";
import { serve } from "@infinote/infinote";
import { pageHandler } from "@infinote/infinote/page";

const web = { tls: false, handler: pageHandler() };
const server = await serve({ root: process.argv[2], security: "require-tls", web }).catch(
  (error) => {
    console.log(error.code);
    process.exit(6);
  },
);
process.once("SIGTERM", () => server.close());
console.log(JSON.stringify(server));

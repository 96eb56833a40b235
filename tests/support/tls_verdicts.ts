// A program: connects with each set of options in a JSON file, and prints how each went.
import { readFileSync } from "node:fs";
import process from "node:process";
import { TcpConnection } from "../../net/transport/tcp_connection.ts";
import { XmppConnection } from "../../net/xmpp/xmpp_connection.ts";

async function verdict({ port, callback, ...options }) {
  if (callback) options.trust = (_, { problem }) => (problem?.code ?? "valid") === callback;
  try {
    await (await XmppConnection.connect(new TcpConnection(`127.0.0.1:${port}`), options)).close();
    return "ok";
  } catch (error) {
    return `${error.code}: ${error.message}`;
  }
}

const verdicts = [];
for (const options of JSON.parse(readFileSync(process.argv[2], "utf8"))) {
  verdicts.push(await verdict(options));
}
console.log(JSON.stringify(verdicts));

import { hasCode } from "../../core/errors.ts";
import { pageHandler } from "../../editor/page.ts";
import { ConnectionError } from "../../net/errors.ts";
import { gateway } from "../../net/relay/http/gateway.ts";
import { listen } from "../../net/relay/http/web_listener.ts";
import { systemCode } from "../../net/runtime/current.ts";
import { dial } from "../../net/xmpp/dial.ts";
import { parseAddress } from "../address.ts";
import { CommandError, messageOf } from "../failure.ts";
import { credentialsOf, hostOf, warnOfPlainPage } from "../listening.ts";
import { print, printJson, say } from "../terminal/output.ts";
import { securityFor, trustFor } from "../trust.ts";
import type { Arguments } from "../usage/arguments.ts";
import { untilStopped } from "../waiting.ts";

const DEFAULT_PORT = 8080;

/** `infinote gateway`. */
export async function run(args: Arguments, signal: AbortSignal): Promise<void> {
  const { server, path } = parseAddress(args.operands[0]);
  if (path !== "/") {
    throw new CommandError(
      "usage",
      `A gateway opens the whole server. Leave ${path} out of the URL`,
    );
  }
  const [hostname, port] = [hostOf(args), args.port("port") ?? DEFAULT_PORT];
  const credentials = await credentialsOf(args, signal);
  const link = {
    security: securityFor(server, args),
    trust: await trustFor(server, args, signal),
    signal,
  };
  const onError = (error: Error): void => say(`infinote: ${messageOf(error)}`);
  const handler = gateway(server, {
    ...link,
    origins: args.all("origin"),
    handler: pageHandler(),
    onError,
  });

  // Settles the question of the certificate while its answerer is still at the terminal.
  await dial(server, link).then((connection) => connection.close(), (error) => {
    const absent = error instanceof ConnectionError && !error.code.startsWith("tls-");
    if (absent) onError(error);
    else if (!hasCode(error, "password-required")) throw error;
  });

  await using web = await listen(handler, { hostname, port, credentials, onError }).catch(
    (error) => {
      if (systemCode(error.cause) !== "EADDRINUSE") throw error;
      throw new CommandError("conflict", `Port ${port} is in use. Pick another with --port`);
    },
  );
  if (args.has("json")) await printJson({ url: server, webUrl: web.url });
  else await print(`Page:    ${web.url}\nServer:  ${server}\n`);
  warnOfPlainPage(web.url, args);
  await untilStopped(signal);
}

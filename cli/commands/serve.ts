import { pageHandler } from "../../editor/page.ts";
import { serve } from "../../net/server/serve.ts";
import { DEFAULT_PORT, isLoopback } from "../../net/transport/address.ts";
import { SECURITY_POLICIES } from "../../net/xmpp/security.ts";
import { environment } from "../environment.ts";
import { CommandError, messageOf } from "../failure.ts";
import { limitsOf } from "../limits.ts";
import { credentialsOf, hostOf, warnOfPlainPage } from "../listening.ts";
import { print, printJson, say } from "../terminal/output.ts";
import { ask } from "../terminal/prompt.ts";
import type { Arguments } from "../usage/arguments.ts";
import { untilStopped } from "../waiting.ts";

/** `infinote serve`. */
export async function run(args: Arguments, signal: AbortSignal): Promise<void> {
  const [root, hostname, webPort] = [args.get("root"), hostOf(args), args.port("web")];
  if (args.has("origin") && webPort === undefined) {
    throw new CommandError("usage", "--origin needs --web");
  }
  const credentials = await credentialsOf(args, signal);
  const settings = {
    root,
    hostname,
    port: args.port("port") ?? DEFAULT_PORT,
    security: args.choice("security", SECURITY_POLICIES),
    credentials,
    limits: limitsOf(args),
    history: { days: args.amount("history-days") },
  };
  const password = args.has("ask-password")
    ? await askPassword(signal)
    : environment("INFINOTE_PASSWORD");
  await using server = await serve({
    ...settings,
    password,
    authorize: args.has("read-only") ? ({ action }) => action === "read" : undefined,
    onError: (error) => say(`infinote: ${messageOf(error)}`),
    web: webPort === undefined ? undefined : {
      port: webPort,
      tls: credentials && true,
      origins: args.all("origin"),
      handler: pageHandler(),
    },
  });

  const { url, port, webUrl, fingerprint } = server;
  const rows = {
    Server: url,
    Page: webUrl,
    Notes: root ?? "in memory only; --root FOLDER keeps them",
    Password: password && "required",
    "SHA-256": fingerprint,
  };
  if (args.has("json")) await printJson({ url, port, webUrl, root, fingerprint });
  else {
    const lines = Object.entries(rows).filter(([, value]) => value !== undefined);
    await print(lines.map(([label, value]) => `${`${label}:`.padEnd(10)}${value}\n`).join(""));
  }
  if (webUrl) warnOfPlainPage(webUrl, args);
  if (password === undefined && !isLoopback(hostname) && !args.has("read-only")) {
    say("Warning: whoever reaches this server can edit and remove notes. Set INFINOTE_PASSWORD.");
  }
  await untilStopped(signal);
}

async function askPassword(signal: AbortSignal): Promise<string> {
  const password = await ask("Password that clients must give: ", { secret: true, signal });
  if (password) return password;
  const reason = password === "" ? "The password is empty" : "--ask-password needs a terminal";
  throw new CommandError("usage", reason);
}

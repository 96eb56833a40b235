import type { Listener } from "../runtime/types.ts";
import { formatAddress } from "../transport/address.ts";
import { listenTcp } from "../transport/listen.ts";
import { checkCredentials, readCertificate } from "../transport/tls/certificate.ts";
import type { Credentials } from "../transport/tls/types.ts";
import { Acceptor } from "./acceptor.ts";
import { Authorizer } from "./access/authorizer.ts";
import { listenWeb } from "./connections/listeners.ts";
import { SendScheduler } from "./connections/send_queue.ts";
import { isWildcard, ownCredentials } from "./credentials.ts";
import { Directory } from "./directory/directory.ts";
import type { ServeOptions, Server } from "./options.ts";
import { type Settings, settingsOf } from "./settings.ts";
import { FolderStorage } from "./storage/folder/folder_storage.ts";
import { MemoryStorage } from "./storage/memory_storage.ts";

function urlOf(scheme: string, hostname: string, port: number): string {
  if (isWildcard(hostname)) hostname = hostname === "::" ? "::1" : "127.0.0.1";
  return `${scheme}://${formatAddress({ hostname, port })}`;
}

async function credentialsOf(settings: Settings): Promise<Credentials | undefined> {
  const { credentials, security, web, hostname, root } = settings;
  if (security === "no-tls" && !web?.tls) return undefined;
  if (credentials === undefined) return await ownCredentials(hostname, root);
  checkCredentials(credentials);
  return credentials;
}

/** Does the work of `serve`. */
export async function startServer(options: ServeOptions): Promise<Server> {
  const settings = settingsOf(options);
  const { root, hostname, web, limits, report, history } = settings;
  const storage = root
    ? await FolderStorage.open(root, { limits, report, history })
    : new MemoryStorage(history);
  const scheduler = new SendScheduler();
  const authorizer = new Authorizer(settings.authorize, report);
  const directory = new Directory(authorizer, { ...settings, storage });
  let acceptor: Acceptor | undefined;
  let tcp: Listener | undefined;
  let http: Listener | undefined;

  let closing: Promise<void> | undefined;
  const close = (): Promise<void> =>
    closing ??= (async () => {
      try {
        await Promise.all([tcp?.close(), acceptor?.close()]);
        await http?.close();
        await directory.close();
      } finally {
        scheduler.finish();
        await storage.close();
      }
    })();

  try {
    const credentials = await credentialsOf(settings);
    const certificate = credentials && readCertificate(credentials.cert);
    acceptor = new Acceptor(directory, scheduler, settings, credentials);
    tcp = await listenTcp({ hostname, port: settings.port }, acceptor);
    let webUrl: string | undefined;
    if (web) {
      const { tls = settings.security === "require-tls" } = web;
      const address = { hostname: web.hostname ?? hostname, port: web.port ?? 0 };
      http = await listenWeb(
        address,
        { ...web, credentials: tls ? credentials : undefined },
        acceptor,
      );
      webUrl = `${urlOf(tls ? "https" : "http", address.hostname, http.port)}/`;
    }
    return {
      url: urlOf("infinote", hostname, tcp.port),
      port: tcp.port,
      webUrl,
      certificate: certificate?.pem,
      fingerprint: certificate?.fingerprint,
      close,
      [Symbol.asyncDispose]: close,
    };
  } catch (error) {
    await close();
    throw error;
  }
}

import { fileURLToPath } from "node:url";
import { inspect } from "node:util";
import { type Limits, resolveLimits } from "../../core/limits.ts";
import { printable } from "../../core/xml/errors.ts";
import { invalidOption } from "../errors.ts";
import { isLoopback } from "../transport/address.ts";
import { checkOrigins } from "../transport/websocket_upgrade.ts";
import { checkSecurity, type Security } from "../xmpp/security.ts";
import type { ServeOptions, WebOptions } from "./options.ts";
import type { HistoryOptions } from "./storage/retention.ts";

const IDLE_MS = 60_000;
const HISTORY_DAYS = 30;

/** The options, checked and with their defaults. */
export interface Settings extends ServeOptions {
  root: string | undefined;
  web: WebOptions | undefined;
  hostname: string;
  port: number;
  security: Security;
  limits: Limits;
  idleMs: number;
  history: HistoryOptions;
  /** Calls `onError`, and never throws. */
  report: (error: Error) => void;
}

function checkPort(name: string, port: number = 0): number {
  if (Number.isInteger(port) && port >= 0 && port <= 0xffff) return port;
  throw invalidOption(`${name} is a whole number from 0 to 65535, not ${inspect(port)}`);
}

function checkHistory(history: ServeOptions["history"] = {}): HistoryOptions {
  // A misspelt `days` must not pass: erased text would stay on the disk against the host's will.
  const isObject = typeof history === "object" && history !== null;
  if (!isObject || Object.keys(history).some((key) => key !== "days")) {
    throw invalidOption(`history is an object such as { days: 7 }, not ${inspect(history)}`);
  }
  const { days = HISTORY_DAYS } = history;
  if (typeof days === "number" && days >= 0) return { days };
  throw invalidOption(`history.days is a number from 0, not ${inspect(days)}`);
}

function rootPath(root: ServeOptions["root"]): string | undefined {
  if (!(root instanceof URL)) return root;
  if (root.protocol === "file:") return fileURLToPath(root);
  throw invalidOption(`root is a path or a file: URL, not ${root}`);
}

function print(error: Error): void {
  console.error(`infinote: ${printable(error.message, 2000)}`);
}

/** Throws on an option that is wrong, before anything has been started. */
export function settingsOf(options: ServeOptions): Settings {
  const { password, idleMs = IDLE_MS, onError = print } = options;
  const root = rootPath(options.root);
  const web = typeof options.web === "number" ? { port: options.web } : options.web;
  if (web !== undefined && (typeof web !== "object" || web === null)) {
    throw invalidOption(`web is a port or an object of options, not ${inspect(web)}`);
  }
  const hostname = (options.hostname ?? "127.0.0.1").replace(/^\[(.*)\]$/, "$1");
  // An empty one comes from a variable that is not set, and must not pass for a choice.
  for (const [name, value] of Object.entries({ root, hostname, password })) {
    if (value === undefined || (typeof value === "string" && value !== "")) continue;
    if (name === "password" && typeof value === "function") continue;
    throw invalidOption(`${name} must be a string that is not empty, or be left out`);
  }
  if (!(idleMs >= 0)) throw invalidOption(`idleMs is a number from 0, not ${idleMs}`);
  checkSecurity(options.security);
  checkPort("web.port", web?.port);
  checkOrigins(web?.origins);
  const isLocal = isLoopback(hostname) && isLoopback(web?.hostname ?? hostname);
  const report = (error: Error): void => {
    try {
      onError(error);
    } catch {
      print(error);
    }
  };
  return {
    ...options,
    root,
    web,
    hostname,
    port: checkPort("port", options.port),
    security: options.security ?? (isLocal && !options.credentials ? "no-tls" : "require-tls"),
    limits: resolveLimits(options.limits),
    idleMs,
    history: checkHistory(options.history),
    report,
  };
}

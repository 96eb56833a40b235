// Which runtime this is. On Deno, nothing here may touch the global `process`: loading it would
// double the time that a script takes to start.
import { InfinoteError } from "../../core/errors.ts";

/** The oldest version of each runtime that will do. */
export const OLDEST = { deno: "2.5", node: "22.13", bun: "1.4" };
const TITLES = { deno: "Deno", node: "Node.js", bun: "Bun" };

type Versions = Partial<Record<keyof typeof OLDEST, string>>;

function isWorkerd(): boolean {
  return globalThis.navigator?.userAgent === "Cloudflare-Workers";
}

function findVersions(): Versions {
  if (typeof Deno !== "undefined") return { deno: Deno.version.deno };
  // With `nodejs_compat`, workerd claims a version of Node's.
  return isWorkerd()
    ? {}
    : (globalThis as { process?: { versions?: Versions } }).process?.versions ?? {};
}

const versions = findVersions();
const system = (["deno", "bun", "node"] as const).find((name) => versions[name]);

/** The runtime. Whatever is not known counts as a browser, which has only WebSockets. */
export const runtime: "deno" | "bun" | "node" | "workerd" | "browser" = system ??
  (isWorkerd() ? "workerd" : "browser");

function order(version: string): number {
  const [major, minor] = version.split(".").map((part) => parseInt(part));
  return major * 1000 + minor;
}

// Here, because all that could fail obscurely on an older runtime imports this module.
if (system && order(versions[system]!) < order(OLDEST[system])) {
  const needed = `${TITLES[system]} ${OLDEST[system]} or later`;
  const message = `infinote needs ${needed}, and this is ${versions[system]}.`;
  throw new InfinoteError("unsupported-runtime", message);
}

/** Whether something is allowed without a prompt. Only Deno is asked. */
export function isGranted(permission: Deno.PermissionDescriptor): boolean {
  return runtime !== "deno" || Deno.permissions.querySync(permission).state === "granted";
}

/** The system's name for an error, such as `ENOENT`, or `NotCapable` for a permission of Deno's. */
export function systemCode(error: unknown): string | undefined {
  if (!(error instanceof Error)) return undefined;
  const { code } = error as { code?: unknown };
  return error.name === "NotCapable" ? error.name : typeof code === "string" ? code : undefined;
}

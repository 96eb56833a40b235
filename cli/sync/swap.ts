import { statIfThere } from "../files.ts";

const AT_FDCWD = -100;
const RENAME_EXCHANGE = 2;

type Exchange = (first: string, second: string) => boolean;
let exchange: Exchange | undefined;

/**
 * Puts the file `incoming` at `path`, and leaves the one that was there at `displaced`. A plain
 * rename would destroy whatever an editor saved just before it; this destroys nothing.
 *
 * Gives false if another file took `path` first. `incoming` is gone either way.
 */
export function swapIn(incoming: string, path: string, displaced: string): boolean {
  exchange ??= loadExchange();
  Deno.renameSync(incoming, displaced);
  if (exchange(displaced, path)) return true;
  Deno.renameSync(displaced, incoming);
  return swapInTwoSteps(incoming, path, displaced);
}

/** {@linkcode swapIn} for any system. Between the steps, for microseconds, `path` is missing. */
export function swapInTwoSteps(incoming: string, path: string, displaced: string): boolean {
  try {
    Deno.renameSync(path, displaced);
  } catch (error) {
    if (!(error instanceof Deno.errors.NotFound)) throw error;
  }
  try {
    Deno.linkSync(incoming, path);
  } catch (error) {
    const taken = error instanceof Deno.errors.AlreadyExists || statIfThere(path) !== undefined;
    // Some file systems have no hard links.
    if (taken) Deno.removeSync(incoming);
    else Deno.renameSync(incoming, path);
    return !taken;
  }
  Deno.removeSync(incoming);
  return true;
}

/** Linux can exchange two names in one step, which Deno offers only through the C library. */
function loadExchange(): Exchange {
  const allowed = Deno.permissions.querySync({ name: "ffi" }).state === "granted";
  if (Deno.build.os !== "linux" || !allowed) return () => false;
  try {
    const { renameat2 } = Deno.dlopen("libc.so.6", {
      renameat2: { parameters: ["i32", "buffer", "i32", "buffer", "u32"], result: "i32" },
    }).symbols;
    const cString = (text: string): Uint8Array<ArrayBuffer> =>
      new TextEncoder().encode(`${text}\0`);
    return (first, second) =>
      renameat2(AT_FDCWD, cString(first), AT_FDCWD, cString(second), RENAME_EXCHANGE) === 0;
  } catch {
    return () => false;
  }
}

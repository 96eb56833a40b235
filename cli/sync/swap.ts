import { linkSync, renameSync, unlinkSync } from "node:fs";
import { systemCode } from "../../net/runtime/current.ts";
import { exchangeFiles } from "../../net/runtime/exchange_files.ts";
import { statIfThere, unlessMissing } from "./files.ts";

/**
 * Puts the file `incoming` at `path`, and leaves the one that was there at `displaced`. A plain
 * rename would destroy whatever an editor saved just before it; this destroys nothing.
 *
 * Gives false if another file took `path` first. `incoming` is gone either way.
 */
export function swapIn(incoming: string, path: string, displaced: string): boolean {
  renameSync(incoming, displaced);
  if (exchangeFiles(displaced, path)) return true;
  renameSync(displaced, incoming);
  return swapInTwoSteps(incoming, path, displaced);
}

/** {@linkcode swapIn} for any system. Between the steps, for microseconds, `path` is missing. */
export function swapInTwoSteps(incoming: string, path: string, displaced: string): boolean {
  unlessMissing(() => renameSync(path, displaced));
  try {
    linkSync(incoming, path);
  } catch (error) {
    const taken = systemCode(error) === "EEXIST" || statIfThere(path) !== undefined;
    // Some file systems have no hard links.
    if (taken) unlinkSync(incoming);
    else renameSync(incoming, path);
    return !taken;
  }
  unlinkSync(incoming);
  return true;
}

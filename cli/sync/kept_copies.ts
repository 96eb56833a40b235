import { createHash } from "node:crypto";
import fs from "node:fs";
import { join } from "node:path";
import { flushFolder, removeIfThere, writeFlushed } from "./files.ts";

const ALWAYS_KEPT = 20;
const KEPT_MS = 30 * 24 * 60 * 60 * 1000;
const KEPT_BYTES = 256 * 1024 * 1024;

/** Keeps `bytes` in `folder`, clears away old copies, and gives the path. Equal copies share one. */
export function keepIn(folder: string, bytes: Uint8Array): string {
  const ending = `-${createHash("sha256").update(bytes).digest("hex").slice(0, 12)}.txt`;
  const names = fs.readdirSync(folder).filter((name) => name.startsWith("kept-"));
  const time = new Date().toISOString().replaceAll(":", "");
  const path = join(folder, names.find((name) => name.endsWith(ending)) ?? `kept-${time}${ending}`);
  const draft = join(folder, "copy.new");
  writeFlushed(draft, bytes);
  fs.renameSync(draft, path);
  flushFolder(folder);

  const older = names.map((name) => join(folder, name)).filter((other) => other !== path)
    .map((path) => ({ path, status: fs.statSync(path) }))
    .sort((one, other) => other.status.mtimeMs - one.status.mtimeMs);
  let total = bytes.length;
  for (const [index, { path, status }] of older.entries()) {
    total += status.size;
    const isSpare = total > KEPT_BYTES || Date.now() - status.mtimeMs > KEPT_MS;
    if (isSpare && index + 1 >= ALWAYS_KEPT) removeIfThere(path);
  }
  return path;
}

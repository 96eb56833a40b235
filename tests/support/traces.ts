import { gunzipSync } from "node:zlib";
import { sharedPath } from "./needs.ts";

/** A recorded typing trace, by its file name without `.json.gz`. */
export function readTrace(name) {
  const packed = Deno.readFileSync(sharedPath(`traces/${name}.json.gz`));
  return JSON.parse(new TextDecoder().decode(gunzipSync(packed)));
}

/** The names of the traces that have one writer. */
export function sequentialTraces() {
  return [...Deno.readDirSync(sharedPath("traces"))]
    .map(({ name }) => name)
    .filter((name) => name.endsWith(".json.gz") && !name.includes(".concurrent."))
    .map((name) => name.slice(0, -".json.gz".length))
    .sort();
}

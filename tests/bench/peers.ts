// The libraries that the benchmarks compare with.
export { LoroDoc } from "npm:loro-crdt@1.20.0";
export * as Y from "npm:yjs@13.6.33";

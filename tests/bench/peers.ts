// The libraries that the benchmarks compare with.
export { LoroDoc } from "npm:loro-crdt@1.20.0";
export * as Y from "npm:yjs@13.6.33";
export { default as JumpRope } from "npm:jumprope@1.2.1";
export { Doc as DiamondDoc } from "npm:diamond-types-node@1.0.2";

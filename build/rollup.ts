// Rollup, because it alone cuts chunks exactly where it is told to.
export { type OutputChunk, type Plugin, rollup, type RollupLog } from "npm:rollup@4.71.1";

import { isGranted, runtime } from "./current.ts";

const AT_FDCWD = -100;
const RENAME_EXCHANGE = 2;

type Exchange = (first: string, second: string) => boolean;
let exchange: Exchange | undefined;

/** Gives two files each other's name in one step. Gives false, and does nothing, if it cannot. */
export function exchangeFiles(first: string, second: string): boolean {
  return (exchange ??= loadExchange())(first, second);
}

/** Linux has the call, and Deno can reach it through the C library. */
function loadExchange(): Exchange {
  if (runtime !== "deno" || Deno.build.os !== "linux" || !isGranted({ name: "ffi" })) {
    return () => false;
  }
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

import { startChild } from "./child.ts";
import { compiled } from "./oracle.ts";

/** Runs libinfinity_client.c on a note in the root, until it has joined. Needs "libinfinity". */
export async function startLibinfinityClient(port, mode, note) {
  const program = compiled(new URL("libinfinity_client.c", import.meta.url));
  const child = startChild(program, [`${port}`, mode, note]);
  const openedMs = Number((await child.nextLine()).split(" ")[1]);
  await child.nextLine();
  async function text() {
    await child.say("print");
    return new TextDecoder().decode(Uint8Array.fromHex(await child.nextLine()));
  }
  /** The id of each character's author. */
  async function authors() {
    await child.say("authors");
    return [...(await child.nextLine()).matchAll(/(\d+):(\d+)/g)]
      .flatMap(([, author, length]) => Array(Number(length)).fill(Number(author)));
  }
  return { ...child, openedMs, text, authors };
}

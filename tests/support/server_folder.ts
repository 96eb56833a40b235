import { dirname } from "node:path";
import { connect, serve } from "../../mod.ts";
import { authored } from "./notes.ts";

/** The XML of a stored note that nobody wrote. */
export function noteXml(text) {
  return `<inf-text-session><buffer><segment author="0">${text}</segment></buffer></inf-text-session>`;
}

/** The XML of a stored note with users from 1 to `userCount`, and the XML of its `segments`. */
export function authoredNoteXml(userCount, segments) {
  const user = (_, index) => `<user id="${index + 1}" name="author ${index + 1}" hue="0.5"/>`;
  const users = Array.from({ length: userCount }, user).join("");
  return `<inf-text-session>${users}<buffer>${segments}</buffer></inf-text-session>`;
}

/** A temporary folder for a server, with `files` by path. It is removed when disposed of. */
export function serverFolder(files = {}) {
  const root = Deno.makeTempDirSync({ prefix: "server-" });
  const folder = {
    root,
    /** What the servers started by `serve` have reported. */
    errors: [],
    write(path, content) {
      Deno.mkdirSync(dirname(`${root}/${path}`), { recursive: true });
      const bytes = typeof content === "string" ? new TextEncoder().encode(content) : content;
      Deno.writeFileSync(`${root}/${path}`, bytes);
    },
    read: (path) => Deno.readTextFileSync(`${root}/${path}`),
    /** The names in a folder, but for the lock's files. */
    names: (path = "") =>
      [...Deno.readDirSync(`${root}/${path}`)].map(({ name }) => name)
        .filter((name) => !name.startsWith("infinote.lock")).sort(),
    serve: (options) => serve({ root, onError: (error) => folder.errors.push(error), ...options }),
    [Symbol.dispose]: () => Deno.removeSync(root, { recursive: true }),
  };
  for (const [path, content] of Object.entries(files)) folder.write(path, content);
  return folder;
}

/** The text of a note, and its segments with their authors' names, as a newcomer gets them. */
export async function readNote(url, path) {
  await using client = await connect(url);
  const doc = await client.open(path);
  return { text: doc.text, authored: authored(doc) };
}

// `deno task build:page`: builds editor/web into editor/generated.
import { createHash } from "node:crypto";
import { bundle, LOCK } from "./build/bundle.ts";
import type { PageFile, PageFiles } from "./page.ts";

function pageFile(type: string, body: string): PageFile {
  return { type, etag: `"${createHash("sha256").update(body).digest("hex").slice(0, 20)}"`, body };
}

function read(path: string): string {
  return Deno.readTextFileSync(new URL(path, import.meta.url));
}

/** Builds the page from the sources as they are now, and writes nothing. */
export async function buildPage(): Promise<{ files: PageFiles; lock: string }> {
  const { script, notices, lock } = await bundle(new URL("web/main.ts", import.meta.url));
  const licenses = [`infinote\n\n${read("../LICENSE")}`, ...notices].join(
    `\n${"-".repeat(80)}\n\n`,
  );
  const files = {
    "/": pageFile("text/html", read("web/index.html")),
    "/icon.svg": pageFile("image/svg+xml", read("web/icon.svg")),
    "/licenses.txt": pageFile("text/plain", licenses),
    "/page.css": pageFile("text/css", read("web/page.css")),
    "/page.js": pageFile("text/javascript", `/*! Licences: see licenses.txt */\n${script}`),
  };
  return { files, lock };
}

if (import.meta.main) {
  const { files, lock } = await buildPage();
  const page = new URL("generated/page.json", import.meta.url);
  await Deno.writeTextFile(page, `${JSON.stringify(files, null, 2)}\n`);
  await Deno.writeTextFile(LOCK, lock);
  console.log(`Built the page: ${Math.round(Deno.statSync(page).size / 1024)} KiB`);
}

/**
 * Serves the web page: the note tree, the editor, who is here, and chat.
 *
 * @module
 */

/** One file of the built page. */
export interface PageFile {
  /** Its media type. */
  readonly type: string;
  /** A digest of `body`, quoted as an entity tag. */
  readonly etag: string;
  /** Its content. */
  readonly body: string;
}

/** The files of the built page, by the path of their URL. */
export type PageFiles = Readonly<Record<string, PageFile>>;

const POLICY = [
  "default-src 'none'",
  "script-src 'self' 'wasm-unsafe-eval'",
  // CodeMirror mounts its theme in a <style> element.
  "style-src 'self' 'unsafe-inline'",
  "img-src 'self' data:",
  "connect-src 'self'",
  "base-uri 'none'",
  "form-action 'none'",
  "frame-ancestors 'self'",
].join("; ");

/**
 * A request handler for the page, which talks to the WebSocket at its own address. It needs no
 * permission, and loads the built page on the first request. `files` replaces that with another
 * build.
 *
 * @example
 * ```ts
 * import { pageHandler } from "./page.ts";
 *
 * const response = await pageHandler()(new Request("http://localhost/?note=/todo.txt"));
 * console.log(response.headers.get("content-type"));
 * ```
 */
export function pageHandler(files?: PageFiles): (request: Request) => Promise<Response> {
  return async (request) => {
    files ??= (await import("./generated/page.json", { with: { type: "json" } })).default;
    const file = files[new URL(request.url).pathname];
    if (file === undefined) return new Response("Not found\n", { status: 404 });
    if (request.method !== "GET" && request.method !== "HEAD") {
      return new Response("Method not allowed\n", { status: 405, headers: { allow: "GET, HEAD" } });
    }
    const headers = {
      "content-type": `${file.type}; charset=utf-8`,
      "content-security-policy": POLICY,
      "x-content-type-options": "nosniff",
      "referrer-policy": "same-origin",
      "cache-control": "no-cache",
      etag: file.etag,
    };
    // A proxy that compresses the answer weakens the tag, so it may come back with a prefix.
    if (request.headers.get("if-none-match")?.includes(file.etag)) {
      return new Response(null, { status: 304, headers });
    }
    return new Response(request.method === "HEAD" ? null : file.body, { headers });
  };
}

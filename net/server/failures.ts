import { toError } from "../../core/errors.ts";
import { STORAGE_DOMAIN } from "../../core/session/base/errors.ts";
import type { XmlAttributes, XmlElement } from "../../core/xml/element.ts";
import { errorToElement, RemoteError } from "../../core/xml/remote_error.ts";
import { StorageError } from "./storage/errors.ts";

// The host's report has the full message; a client has no business knowing paths on the host.
function withoutPaths({ code, cause }: StorageError): RemoteError {
  if (code === "damaged-file") {
    return new RemoteError(STORAGE_DOMAIN, 1, "A file on the server is damaged: see its log");
  }
  const reason = /^[^:/\\]*/.exec(toError(cause).message)![0];
  return new RemoteError(STORAGE_DOMAIN, 0, `The server's storage failed: ${reason}`);
}

/** What a client may know of a failure. */
export function publicError(thrown: unknown): Error {
  return thrown instanceof StorageError ? withoutPaths(thrown) : toError(thrown);
}

/** The message that tells a client of a failure. */
export function failureElement(
  name: string,
  thrown: unknown,
  attributes?: XmlAttributes,
): XmlElement {
  return errorToElement(name, publicError(thrown), attributes);
}

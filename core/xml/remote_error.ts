import { InfinoteError, ProtocolError } from "../errors.ts";
import { requiredInt, requiredString } from "./attributes.ts";
import { element, type XmlAttributes, type XmlElement } from "./element.ts";
import { printable } from "./errors.ts";
import { readText, textNodes } from "./text.ts";

/** The readable code of a {@linkcode RemoteError}: `request-failed` where it has no better one. */
export type RemoteErrorCode =
  | "name-in-use"
  | "name-exists"
  | "invalid-name"
  | "not-found"
  | "not-a-folder"
  | "not-a-document"
  | "permission-denied"
  | "request-failed";

const REQUEST_DOMAIN = "INF_REQUEST_ERROR";
const REQUEST_FAILED = 7;
const MAX_MESSAGE_LENGTH = 2000;

const CODES = new Map<string, RemoteErrorCode>([
  ["INF_USER_ERROR 0", "name-in-use"],
  ["INF_DIRECTORY_ERROR 2", "name-exists"],
  ["INF_DIRECTORY_ERROR 3", "invalid-name"],
  ["INFD_FILESYSTEM_STORAGE_ERROR 0", "invalid-name"],
  ["INF_DIRECTORY_ERROR 4", "not-found"],
  ["INF_DIRECTORY_ERROR 7", "not-a-folder"],
  ["INF_DIRECTORY_ERROR 8", "not-a-document"],
  [`${REQUEST_DOMAIN} 6`, "permission-denied"],
]);

const REQUEST_NUMBERS: Partial<Record<ProtocolError["code"], number>> = {
  "missing-attribute": 3,
  "invalid-attribute": 4,
  "invalid-number": 5,
};

/** An error in the form in which it crosses the wire: a domain, a number in it, and a text. */
export class RemoteError extends InfinoteError<RemoteErrorCode> {
  /** The name of the class. */
  override name = "RemoteError";
  /** The family of errors, such as `INF_DIRECTORY_ERROR`. */
  readonly domain: string;
  /** The error's number in its domain: the `code` attribute on the wire. */
  readonly number: number;

  /** Makes the error; its `code` follows from the domain and the number. */
  constructor(domain: string, number: number, message: string, options?: ErrorOptions) {
    super(CODES.get(`${domain} ${number}`) ?? "request-failed", message, options);
    this.domain = domain;
    this.number = number;
  }
}

/**
 * Writes an error as an element. One that is not a {@linkcode RemoteError} goes into the domain
 * `INF_REQUEST_ERROR`, with the number for a bad attribute where that is the cause.
 */
export function errorToElement(name: string, error: Error, attributes?: XmlAttributes): XmlElement {
  const known = error instanceof ProtocolError ? REQUEST_NUMBERS[error.code] : undefined;
  const { domain, number } = error instanceof RemoteError
    ? error
    : { domain: REQUEST_DOMAIN, number: known ?? REQUEST_FAILED };
  const text = textNodes(error.message.toWellFormed());
  return element(name, { code: number, domain, ...attributes }, text);
}

/**
 * Reads an error from an element of any name, or throws a `ProtocolError`. Since messages end up on
 * terminals, control characters in the text are escaped, and a very long text is cut.
 */
export function errorFromElement(source: XmlElement): RemoteError {
  const domain = requiredString(source, "domain");
  const number = requiredInt(source, "code");
  const text = readText(source).trim() || `Error ${number} of ${domain}`;
  return new RemoteError(domain, number, printable(text, MAX_MESSAGE_LENGTH));
}

import { RemoteError } from "../xml/remote_error.ts";

// libinfinity's clients show their own text for each number, so the numbers must be exact.
const DIRECTORY_ERRORS = {
  "name-exists": 2,
  "invalid-name": 3,
  "not-found": 4,
  "no-pending-subscription": 5,
  "not-a-folder": 7,
  "not-a-document": 8,
  "unsupported-note-type": 9,
  "root-not-removable": 10,
  "parent-not-explored": 11,
  "already-explored": 12,
  "unknown-type": 16,
  "already-subscribed": 17,
  "not-subscribed": 18,
  "unknown-message": 24,
  "failed": 33,
} as const;

const REQUEST_ERRORS = {
  "invalid-seq": 2,
  "missing-attribute": 3,
  "invalid-attribute": 4,
  "invalid-number": 5,
  "permission-denied": 6,
} as const;

/** A request that the note tree refuses, in the form that goes into a `request-failed`. */
export function directoryError(cause: keyof typeof DIRECTORY_ERRORS, message: string): RemoteError {
  return new RemoteError("INF_DIRECTORY_ERROR", DIRECTORY_ERRORS[cause], message);
}

/** A request that is malformed or not allowed, in the form that goes into a `request-failed`. */
export function requestError(cause: keyof typeof REQUEST_ERRORS, message: string): RemoteError {
  return new RemoteError("INF_REQUEST_ERROR", REQUEST_ERRORS[cause], message);
}

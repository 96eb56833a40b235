import { ProtocolError } from "../errors.ts";

/** The error for a request, or a synchronised log, that no site could execute. */
export function invalidRequest(message: string, options?: ErrorOptions): ProtocolError {
  return new ProtocolError("invalid-request", message, options);
}

import { Advice } from "./advice.ts";
import { InfinoteError } from "./errors.ts";

/** Bounds on what a peer can make us hold or wait for. Input past one is refused at once. */
export interface Limits {
  /** Bytes in one message. Default: 64 MiB. */
  messageBytes: number;
  /** Bytes in one message before authentication. Default: 64 KiB. */
  handshakeMessageBytes: number;
  /** Depth of XML elements. Default: 64. */
  nesting: number;
  /** UTF-8 bytes in one document. Default: 256 MiB. */
  documentBytes: number;
  /** Characters in the requests that a session remembers, each plus 128. Default: 512 Mi. */
  historyLength: number;
  /** New users in one hosted text session, those who have left included. Default: 10,000. */
  users: number;
  /** Milliseconds for a handshake. Default: 30,000. */
  handshakeMs: number;
  /** Requests in one session that wait for their state. Default: 10,000. */
  waitingRequests: number;
  /** Bytes queued for a peer that does not read. Default: 64 MiB. */
  queuedBytes: number;
  /** Steps of work for merging one request with those concurrent to it. Default: 32,000,000. */
  mergeSteps: number;
}

const MIB = 1024 * 1024;

/** The limits that hold unless an option says otherwise. */
export const DEFAULT_LIMITS: Readonly<Limits> = Object.freeze({
  messageBytes: 64 * MIB,
  handshakeMessageBytes: 64 * 1024,
  nesting: 64,
  documentBytes: 256 * MIB,
  historyLength: 512 * MIB,
  users: 10_000,
  handshakeMs: 30_000,
  waitingRequests: 10_000,
  queuedBytes: 64 * MIB,
  mergeSteps: 32_000_000,
});

/** Input went past one of the {@linkcode Limits}. */
export class LimitError extends InfinoteError<"limit-exceeded"> {
  /** The name of this class. */
  override name = "LimitError";
  /** The option that sets the bound. */
  readonly limit: keyof Limits;

  /** Makes the error; `subject` names what was too large, such as "The message". */
  constructor(limit: keyof Limits, bound: number, subject: string) {
    const fact = `${subject} exceeds the limit of ${bound}`;
    const advice = new Advice(fact, (spell) => ` (${spell(`limits.${limit}`)})`);
    super("limit-exceeded", advice.message());
    advice.attachTo(this);
    this.limit = limit;
  }
}

/** The defaults, overridden by the limits that a caller gave. */
export function resolveLimits(given: Partial<Limits> = {}): Limits {
  const limits = { ...DEFAULT_LIMITS };
  for (const [name, value] of Object.entries(given)) {
    if (value === undefined) continue;
    if (!Object.hasOwn(limits, name)) {
      throw new InfinoteError("invalid-option", `There is no limit named "${name}"`);
    }
    if (typeof value !== "number" || !(value > 0)) {
      throw new InfinoteError("invalid-option", `limits.${name} must be above 0, not ${value}`);
    }
    limits[name as keyof Limits] = value;
  }
  return limits;
}

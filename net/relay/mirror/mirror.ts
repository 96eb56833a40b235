import { InfinoteError } from "../../../core/errors.ts";
import { quoted } from "../../../core/xml/errors.ts";
import type { Document } from "../../client/document.ts";
import { checkDocument } from "../options.ts";
import { MirrorGraph } from "./cycles.ts";
import { checkInitialRule, type InitialRule } from "./first_ledger.ts";
import type { StandInName } from "./mirror_users.ts";
import { Pairing } from "./pairing.ts";

/** Options of {@linkcode mirror}. */
export interface MirrorOptions {
  /** What happens if the notes differ at the start. Default: `"keep-both"`. */
  initial?: InitialRule;
  /** Names the user who stands in for an author. Default: `ann` becomes `ann (mirror)`. */
  name?: StandInName;
  /** Told of each `MirrorConflict`, after which the mirror goes on. Default: `console.error`. */
  onError?: (error: Error) => void;
  /** Closes the mirror when aborted. */
  signal?: AbortSignal;
}

/** A running mirror of two notes or two folders. */
export interface Mirror extends AsyncDisposable {
  /** Resolves when each server has what the other had taken until this call. */
  flush(options?: { signal?: AbortSignal }): Promise<void>;
  /**
   * Stops mirroring at once, and resolves when the edits made so far have reached each server
   * that is online. What was given to the mirror stays open.
   */
  close(): Promise<void>;
  /** Resolves when the mirror has ended, with the error if one ended it. Never rejects. */
  readonly closed: Promise<Error | undefined>;
}

const running = new MirrorGraph<Document>();

/** Waits until `document` has no edits left to send, or cannot send them now. */
async function flushIfOnline(document: Document): Promise<void> {
  if (document.status !== "online") return;
  const offline = new AbortController();
  const stop = document.on("status", ({ status }) => status === "online" || offline.abort());
  await document.flush({ signal: offline.signal }).catch(() => {});
  stop();
}

/**
 * Keeps two open notes the same, both ways, until it is closed or either note is. Each author
 * appears in the other note as a user of their own. Nothing is lost across reconnects.
 *
 * If the notes differ at the start, each gets the lines that only the other has; see
 * {@linkcode InitialRule}. Run one mirror for a pair of notes: two end with `second-relay` when
 * they have doubled the first edit. `relay()` keeps a second one from starting.
 *
 * @example
 * ```ts
 * import { connect, mirror, serve } from "../../../mod.ts";
 *
 * const servers = [await serve({ port: 0 }), await serve({ port: 0 })];
 * const [here, there] = await Promise.all(servers.map(({ url }) => connect(url)));
 * const original = await here.open("/todo.txt", { user: "ann", create: true });
 * const copy = await there.open("/todo.txt", { create: true });
 *
 * const both = mirror(original, copy);
 * original.insert(0, "milk\n");
 * await both.flush();
 * console.log(copy.text);
 *
 * for (const part of [both, here, there, ...servers]) await part.close();
 * ```
 */
export function mirror(from: Document, to: Document, options: MirrorOptions = {}): Mirror {
  checkDocument("from", from);
  checkDocument("to", to);
  const { name, signal, onError = (error: Error) => console.error(error) } = options;
  const start = checkInitialRule(options.initial);
  signal?.throwIfAborted();
  for (const { status, path } of [from, to]) {
    if (status === "closed") throw new InfinoteError("closed", `${quoted(path)} is closed`);
  }
  running.check(from, to, `${quoted(from.path)} and ${quoted(to.path)}`);

  const pairing: Pairing = new Pairing(from, to, {
    start,
    name,
    record: (side, edit, author) => pairing.ledger.record(side, edit, author),
    owed: () => deliver(),
    conflict: (conflict) => queueMicrotask(() => onError(conflict)),
  });

  function deliver({ atOnce = false, mayRetry = true } = {}): void {
    try {
      pairing.deliver({ atOnce });
    } catch (error) {
      const code = error instanceof InfinoteError && error.code;
      // A note refuses edits while it tells its listeners of one, and from when it starts to close.
      if (code === "edit-in-listener" && mayRetry) {
        queueMicrotask(() => deliver({ atOnce, mayRetry: false }));
      } else pairing.stop(code === "closed" ? undefined : error);
    }
  }

  async function flush({ signal }: { signal?: AbortSignal } = {}): Promise<void> {
    // The first round brings in what each server has, and the second takes it to the other.
    for (let round = 0; round < 2; round++) {
      if (round === 1) deliver({ atOnce: true });
      await Promise.all(pairing.documents.map((document) => document.flush({ signal })));
    }
    const error = pairing.signal.aborted ? await pairing.ended : undefined;
    if (error !== undefined) throw error;
  }

  const closed = pairing.ended.then(async (error) => {
    await Promise.all(pairing.documents.map(flushIfOnline));
    return error;
  });

  async function close(): Promise<void> {
    deliver({ atOnce: true, mayRetry: false });
    pairing.stop();
    await closed;
  }

  running.add(from, to);
  pairing.signal.addEventListener("abort", () => running.remove(from, to));
  signal?.addEventListener("abort", close, { signal: pairing.signal });
  deliver({ atOnce: true });
  return { flush, close, closed, [Symbol.asyncDispose]: close };
}

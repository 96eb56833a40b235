import { mkdirSync } from "node:fs";
import { dirname } from "node:path";
import { hasCode, toError } from "../../core/errors.ts";
import { delay } from "../../core/timers.ts";
import type { Client } from "../../net/client/client.ts";
import { type NodeAddress, urlOf } from "../address.ts";
import { CommandError, fileFailure } from "../failure.ts";
import { type Reporter, reporterFor, reportLink } from "../reporter.ts";
import { stampOf, statIfThere } from "../sync/files.ts";
import { runPair } from "../sync/run_pair.ts";
import type { Arguments } from "../usage/arguments.ts";
import { checkNoLinks } from "./local_paths.ts";
import { readUnlessBinary } from "./local_text.ts";
import { type Pair, survey } from "./survey.ts";
import { isFatal, Tally } from "./tally.ts";

const SURVEY_MS = 1000;
/** A large folder is surveyed less often, so that this takes no more of the time. */
const SURVEY_SHARE = 0.05;
/** What has failed may work later, though nothing here has changed. */
const RETRY_MS = 60_000;

/** Keeps each text file below a folder the same as its note, and takes on new ones of both sides. */
export class FolderSync {
  readonly #client: Client;
  readonly #root: string;
  readonly #address: NodeAddress;
  readonly #args: Arguments;
  readonly #report: Reporter;
  readonly #tally: Tally;
  /** By local path, as are the next three. */
  readonly #running = new Map<string, Promise<void>>();
  /** What was tried in vain: the state that it was in, and until when it is left alone in that. */
  readonly #resting = new Map<string, { state: string; until: number }>();
  /** What this run has known on the server, and so does not make again. */
  readonly #wasRemote = new Set<string>();
  /** What the last survey found. */
  #lastFound: Set<string> | undefined;
  /** Aborted with an error that ends all files. */
  readonly #broken = new AbortController();

  /** Prepares; {@linkcode run} does the work. */
  constructor(client: Client, root: string, address: NodeAddress, args: Arguments) {
    this.#client = client;
    this.#root = root;
    this.#address = address;
    this.#args = args;
    this.#report = reporterFor(args);
    this.#tally = new Tally(this.#report);
  }

  /** Works until `stop` is aborted, or with `--once` until each file has been in step. */
  async run(stop: AbortSignal): Promise<void> {
    const signal = AbortSignal.any([stop, this.#broken.signal]);
    const once = this.#args.has("once");
    reportLink(this.#client, this.#address.server, this.#report);
    this.#client.on("status", ({ status, error }) => {
      if (status === "closed" && error) this.#broken.abort(error);
    });
    const endings: unknown[] = [];
    try {
      await this.#client.mkdir(this.#address.path, { recursive: true, signal });
      await this.#takeOn(await this.#survey(signal), signal);
      if (once) await Promise.all(this.#running.values());
      else await this.#follow(signal);
    } catch (error) {
      if (once || error !== stop.reason) endings.push(error);
    }
    if (endings.length > 0) this.#broken.abort(endings[0]);
    await Promise.all(this.#running.values());
    this.#broken.signal.throwIfAborted();
    if (once) this.#tally.finish();
  }

  async #follow(signal: AbortSignal): Promise<never> {
    const message = `Following ${this.#root} and ${urlOf(this.#address)}: ${this.#tally.summary}`;
    this.#report({ event: "ready", message });
    for (let tookMs = 0;;) {
      await delay(Math.max(SURVEY_MS, tookMs / SURVEY_SHARE), signal);
      if (this.#client.status !== "online") continue;
      const began = performance.now();
      try {
        const pairs = await this.#survey(signal);
        tookMs = Math.min(performance.now() - began, SURVEY_MS);
        await this.#takeOn(pairs, signal);
      } catch (error) {
        // The link, or the local folder, may come back.
        signal.throwIfAborted();
        if (!isFatal(error)) this.#tally.fail("./", error);
      }
    }
  }

  #survey(signal: AbortSignal): Promise<Pair[]> {
    const [client, root, address, tally] = [this.#client, this.#root, this.#address, this.#tally];
    const excludes = this.#args.all("exclude");
    return survey({ client, root, address, from: "both", excludes, tally, signal });
  }

  /** Starts on each pair that is new, or has changed since it was tried. */
  async #takeOn(pairs: readonly Pair[], signal: AbortSignal): Promise<void> {
    const lastFound = this.#lastFound;
    this.#lastFound = new Set(pairs.map(({ path }) => path));
    const due = pairs.filter((pair) => {
      const { name, path, isFolder, isLocal, isRemote } = pair;
      if (isRemote) this.#wasRemote.add(path);
      else if (this.#wasRemote.has(path)) {
        this.#tally.skip(
          name,
          "it was removed on the server. Remove it here, or the next run sends it",
        );
        return false;
      }
      if (isFolder ? isLocal && isRemote : this.#running.has(path)) return false;
      // A file that is gone by the next survey was some program's scratch file.
      if (!isRemote && lastFound?.has(path) === false) return false;
      const resting = this.#resting.get(path);
      return !resting || resting.until < Date.now() || resting.state !== stateOf(pair);
    });
    await this.#tally.each("Syncing", due, signal, async (pair) => {
      const resting = { state: stateOf(pair), until: Date.now() + RETRY_MS };
      this.#resting.set(pair.path, resting);
      await this.#start(pair, signal).catch((error) => {
        if (isFatal(error)) this.#resting.delete(pair.path);
        throw error;
      });
    });
  }

  /** Resolves once the two sides have been in step, or the file waits for something. */
  async #start(pair: Pair, signal: AbortSignal): Promise<void> {
    const { name, path, address } = pair;
    try {
      checkNoLinks(this.#root, path);
      if (!statIfThere(this.#root)) throw new CommandError("local-file", `${this.#root} is gone`);
      if (!pair.isLocal) mkdirSync(pair.isFolder ? path : dirname(path), { recursive: true });
    } catch (cause) {
      throw fileFailure(`create ${name}`, cause);
    }
    if (pair.isFolder) {
      await this.#client.mkdir(address.path, { recursive: true, signal });
      return void this.#resting.delete(path);
    }
    const input = pair.isLocal ? readUnlessBinary(pair, this.#args) : undefined;
    if (pair.isLocal && input === undefined) return this.#tally.skip(name, "binary");

    const started = Promise.withResolvers<void>();
    let hasStarted = false;
    const report: Reporter = ({ event, message }) => {
      if (event === "ready") this.#tally.succeed(name);
      else this.#tally.tell(event, name, message);
      if (event !== "ready" && event !== "paused") return;
      hasStarted = true;
      started.resolve();
    };
    const options = {
      path,
      address,
      root: this.#root,
      encoding: input?.encoding,
      connect: () => Promise.resolve(this.#client),
      onOpen: () => this.#wasRemote.add(path),
      countFiles: () => this.#running.size,
      report,
    };
    const running = runPair(options, this.#args, signal).then(started.resolve, (error) => {
      if (error === signal.reason) started.resolve();
      else if (signal.aborted && isFatal(error)) {
        this.#broken.abort(error);
        started.resolve();
      } else if (!hasStarted) started.reject(error);
      // The next survey tells of a note that was removed.
      else if (hasCode(error, "not-found")) this.#resting.delete(path);
      else this.#tally.fail(name, toError(error));
    });
    this.#running.set(path, running.finally(() => this.#running.delete(path)));
    await started.promise;
  }
}

function stateOf({ path, isRemote }: Pair): string {
  const status = statIfThere(path);
  return `${isRemote} ${status && stampOf(status)}`;
}

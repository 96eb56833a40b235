import type { BatchCounter } from "../../core/directory/receipts.ts";
import type { Conflict } from "../../core/replica/upstream.ts";
import { mergeLines } from "../../core/text/diff/merge_lines.ts";
import { delay } from "../../core/timers.ts";
import { RemoteError } from "../../core/xml/remote_error.ts";
import type { Document } from "../../net/client/document.ts";
import { UndeliveredError } from "../../net/client/undelivered.ts";
import { systemCode } from "../../net/runtime/current.ts";
import { editInto } from "../edit_into.ts";
import { CommandError, fileFailure, messageOf } from "../failure.ts";
import { warningsAbout } from "../text/warnings.ts";
import { type FileForm, fromFile, toFile } from "./file_form.ts";
import { erasesOthers, erasesText, losesMost } from "./losses.ts";
import type { OpenCopy } from "./open_copy.ts";
import { describeSending, type Sending, traceSending } from "./sending.ts";
import type { Save, SharedFile } from "./shared_file.ts";
import { type SyncState, type SyncStore, versionsOf } from "./sync_store.ts";
import { findOrigin, trimVersions, type Version } from "./versions.ts";

// Polling sees every way of saving, on every file system, which change notifications do not.
const POLL_MS = 50;
const IDLE_POLL_MS = 250;
const IDLE_POLL_MS_FOR_EACH_FILE = 2;
const SLOWEST_POLL_MS = 2000;
const IDLE_AFTER_MS = 5000;
// Editors that save by rename leave the name free for a moment.
const MISSING_MS = 2000;
const RETRY_MS = 500;

const CONFLICTS: Partial<Record<Conflict["reason"], string>> = {
  replaced: "Another note has taken the note's place",
  restored: "The server has gone back to an older text",
};

/** Something that the user should hear of. */
export interface SyncEvent {
  /** What happened. */
  event: "ready" | "sent" | "received" | "merged" | "kept" | "conflict" | "paused" | "warning";
  /** The same for people. */
  message: string;
}

/** The parts of a {@linkcode FileSync}. */
export interface SyncParts {
  /** The note, open for writing. */
  doc: Document;
  /** What the note was opened with. */
  receipts: BatchCounter;
  /** The file. */
  file: SharedFile;
  /** Where checkpoints go. */
  store: SyncStore;
  /** What the two sides last had in common. */
  start: SyncState;
  /** The encoding of a file without a byte-order mark, if the user gave one. */
  encoding: string | undefined;
  /** Ends as soon as both sides are the same, and fails where it would pause. */
  once: boolean;
  /** How many files this process follows. The more, the less often it looks at an idle one. */
  countFiles?: () => number;
  /** Tells the user. */
  report: (event: SyncEvent) => void;
}

/**
 * Keeps a file and a note the same. A text becomes a version, and so a base for later merges, only
 * once the server has all of it. Whatever the moment of a crash, an edit is then still in the file
 * or already in the note.
 */
export class FileSync {
  readonly #parts: SyncParts;
  #form: FileForm;
  #versions: Version[];
  /** For each replaced file, the versions that a late write to it can stem from. */
  #lateOrigins = new WeakMap<OpenCopy, Version[]>();
  #noteChanged = true;
  #sawFile = false;
  #unreadable = false;
  /** Whether the note has been out of our sight since the file was last brought up to it. */
  #wasAway = true;
  #lastPause = "";
  readonly #warned = new Set<string>();

  /** Prepares; {@linkcode run} does the work. */
  constructor(parts: SyncParts) {
    this.#parts = parts;
    this.#form = parts.start.form;
    this.#versions = versionsOf(parts.start, parts.doc.text);
  }

  /** Works until `stop` is aborted and both sides are the same. `abandon` ends it at once. */
  async run(stop: AbortSignal, abandon: AbortSignal): Promise<void> {
    const { doc, file, start, once, report } = this.#parts;
    let lastActive = performance.now();
    doc.on("change", () => [this.#noteChanged, lastActive] = [true, performance.now()]);
    let wasOnline = true;
    doc.on("status", ({ status }) => {
      if (wasOnline === (wasOnline = status === "online")) return;
      this.#wasAway = this.#noteChanged = true;
    });
    doc.on("conflict", ({ reason, text }) => {
      const cause = CONFLICTS[reason] ?? "Edits could not be merged for sure";
      this.#keepCopy(text, cause, "conflict");
    });
    if (start.sending) await this.#finishSending(start.sending, abandon);
    let ready = false;
    // Set for one round after a write: in a note where someone types on, it is as good as it gets.
    let justWritten = false;
    let lastSeen = -Infinity;
    for (;;) {
      abandon.throwIfAborted();
      if (doc.status === "closed") throw await doc.closed ?? new Error("The note was closed");
      const found = this.#orPause("read", () => file.poll());
      if (found !== "missing") lastSeen = performance.now();
      if (found !== "unchanged") lastActive = performance.now();
      if (typeof found === "object") {
        justWritten = false;
        await this.#takeSave(found, abandon);
        continue;
      }
      const gone = found === "missing" && performance.now() - lastSeen > MISSING_MS;
      const behind = this.#noteChanged && !this.#unreadable && !justWritten;
      let isBlocked = found === "blocked";
      if (gone || (found === "unchanged" && behind)) {
        const began = performance.now();
        this.#unreadable = false;
        isBlocked = this.#orPause("write", () => this.#writeFile(gone)) === "blocked";
        justWritten = !isBlocked;
        lastSeen = performance.now();
        // A large file is rewritten less often, so that most of the time is left for the rest.
        if (!once) await delay(2 * (lastSeen - began), abandon);
        if (!isBlocked) continue;
      }
      if (isBlocked) {
        this.#noteChanged = true;
        if (stop.aborted) return;
        await delay(RETRY_MS, abandon);
        continue;
      }
      if (found === "unchanged") {
        if (!ready && this.#lastPause === "") {
          report({ event: "ready", message: `${file.path} and ${doc.path} are in step` });
          ready = true;
        }
        justWritten = false;
        if (once || stop.aborted) return;
      }
      const isIdle = performance.now() - lastActive >= IDLE_AFTER_MS;
      await delay(isIdle ? this.#idlePollMs : POLL_MS, abandon);
    }
  }

  get #idlePollMs(): number {
    const shared = (this.#parts.countFiles?.() ?? 1) * IDLE_POLL_MS_FOR_EACH_FILE;
    return Math.min(Math.max(IDLE_POLL_MS, shared), SLOWEST_POLL_MS);
  }

  /** A folder can be away, locked or full for a while, which is no reason to end. */
  #orPause<Value>(doing: "read" | "write", action: () => Value): Value | "blocked" {
    try {
      return action();
    } catch (error) {
      const isPassing = error instanceof CommandError || systemCode(error)?.startsWith("E");
      if (!isPassing) throw error;
      this.#pause(fileFailure(`${doing} ${this.#parts.file.path}`, error), "Waiting for that.");
      return "blocked";
    }
  }

  /** Sends what a killed run did not, and only that. */
  async #finishSending(sending: Sending, signal: AbortSignal): Promise<void> {
    const { doc, receipts } = this.#parts;
    const { reached, isSure } = await traceSending(doc, receipts, sending, signal);
    const merged = mergeLines(reached, sending.after, doc.text);
    if (!isSure && merged !== sending.after) {
      const cause = "An earlier run ended while it sent a save, which was matched with the note " +
        "by its text";
      this.#keepCopy(sending.after, cause, "conflict");
    }
    if (merged !== doc.text) await this.#send(merged, sending.versions, signal);
    this.#versions = sending.versions;
    this.#checkpoint();
  }

  async #takeSave(save: Save, signal: AbortSignal): Promise<void> {
    const { doc, file, report } = this.#parts;
    const decoded = this.#decode(save);
    if (decoded === undefined) return;
    const { text, form } = decoded;
    for (const message of warningsAbout({ name: file.path, bytes: save.bytes }, text, form)) {
      if (!this.#warned.has(message)) report({ event: "warning", message });
      this.#warned.add(message);
    }
    const lateOrigins = this.#lateOrigins.get(save.copy);
    const leftByCrash = save.crossed && lateOrigins === undefined;
    if (leftByCrash && this.#versions.some((version) => version.text === text)) return;
    const origins = lateOrigins ?? this.#versions;
    const { base, reverts } = findOrigin(origins, text);
    const outdated = save.crossed || base !== origins.at(-1);
    const version: Version = { text, read: true, outdated };
    // Finding the file as it was left says nothing of what an open editor shows.
    const asLeft = !this.#sawFile && text === this.#newest.text;
    const versions = save.crossed
      ? trimVersions(this.#versions.toSpliced(-1, 0, version))
      : [...asLeft ? this.#versions.slice(0, -1) : [], version];

    if (text !== base.text) {
      const merged = mergeLines(base.text, text, doc.text);
      if (reverts) this.#keepCopy(base.text, "The save erases the latest edits of the note");
      else if (losesMost(base.text, text)) this.#keepCopy(base.text, "Most of the file was erased");
      else if (erasesOthers(doc, merged)) {
        this.#keepCopy(doc.text, "The save erases what others wrote");
      }
      if (text.startsWith(base.text)) file.keepOpen(save.copy);
      await this.#send(merged, versions, signal);
    }
    this.#versions = versions;
    if (save.crossed) this.#lateOrigins.set(save.copy, [version]);
    else [this.#form, this.#sawFile] = [form, true];
    this.#noteChanged = true;
    this.#checkpoint();
    if (text !== base.text) report({ event: "sent", message: `Sent the changes of ${file.path}` });
    if (outdated && !save.crossed) {
      report({
        event: "merged",
        message: `${file.path} was saved without the latest edits of the note; they are kept. ` +
          "To erase them, reload the file and save it once before you do.",
      });
    }
  }

  async #send(text: string, versions: Version[], signal: AbortSignal): Promise<void> {
    const { doc, receipts } = this.#parts;
    this.#checkpoint(describeSending(doc, receipts, text, versions));
    editInto(doc, text);
    for (;;) {
      try {
        await doc.flush({ signal });
        break;
      } catch (error) {
        if (doc.status === "closed") throw error;
        // The note was replaced, and the conflict has kept the text.
        if (error instanceof UndeliveredError) break;
        if (!(error instanceof RemoteError)) throw error;
        this.#pause(error, "Waiting for the server to store the save.");
        await delay(RETRY_MS, signal);
      }
    }
    // infinoted keeps edits in memory, and after its crash their absence would look like an
    // erasure. If it refuses to save, the edit is in the note all the same.
    await doc.save({ signal }).catch(() => {});
  }

  #decode({ bytes, crossed }: Save): { text: string; form: FileForm } | undefined {
    const { file, encoding } = this.#parts;
    const before = { name: file.path, encoding, form: this.#form, text: this.#newest.text };
    try {
      const decoded = fromFile(bytes, before);
      if (!crossed) this.#unreadable = false;
      return decoded;
    } catch (error) {
      if (!(error instanceof CommandError)) throw error;
      if (crossed) this.#keepCopy(bytes, `A save could not be read (${error.message})`);
      else this.#pause(error, "Nothing is sent or written until the file is saved again.");
      this.#unreadable ||= !crossed;
      return undefined;
    }
  }

  #writeFile(gone: boolean): void {
    const { doc, file, report } = this.#parts;
    this.#noteChanged = false;
    const text = doc.text;
    const former = this.#newest.text;
    // Until the link is back, the text cannot show what has happened meanwhile.
    const staysAway = doc.status !== "online";
    if (text === former && !gone) {
      this.#wasAway = staysAway;
      return void (this.#lastPause = "");
    }
    let bytes: Uint8Array;
    try {
      bytes = toFile(text, this.#form, file.path);
    } catch (error) {
      if (!(error instanceof CommandError) || gone) throw error;
      return this.#pause(error, "Saves are still sent, but the file is not updated.");
    }

    const before = this.#versions;
    const { written, displaced } = file.replace(bytes, () => {
      if (losesMost(former, text)) this.#keepCopy(former, "Most of the note was erased");
      // A server that was restored from a backup looks just like someone who has erased.
      else if (this.#wasAway && erasesText(former, text)) {
        this.#keepCopy(former, "The note lost text while it was out of sight");
      }
      // Until the swap is known to have happened, a restart must not take it for granted.
      this.#versions = [...before, { text, read: false }];
      this.#checkpoint();
    });
    this.#wasAway = staysAway;
    this.#lastPause = "";
    if (displaced) this.#lateOrigins.set(displaced, before);
    if (written === undefined) {
      // The file that took the name holds a whole save, or only what was appended to nothing.
      this.#versions = [{ text: "", read: true }, ...before];
      this.#noteChanged = true;
      return this.#checkpoint();
    }
    this.#versions = [...before, { text, read: true }];
    this.#checkpoint();
    this.#versions = trimVersions([...before, writtenVersion(text, written)]);
    report({ event: "received", message: `${gone ? "Created" : "Updated"} ${file.path}` });
  }

  get #newest(): Version {
    return this.#versions[this.#versions.length - 1];
  }

  #checkpoint(sending?: Sending): void {
    this.#parts.store.save({ form: this.#form, versions: this.#versions, sending });
  }

  #keepCopy(
    content: string | Uint8Array,
    reason: string,
    event: SyncEvent["event"] = "kept",
  ): void {
    const path = this.#parts.store.keepCopy(content);
    this.#parts.report({ event, message: `${reason}. A copy is kept in ${path}` });
  }

  #pause(cause: Error, effect: string): void {
    if (this.#parts.once) throw cause;
    const message = messageOf(cause).replace(/\.?$/, ".");
    if (message === this.#lastPause) return;
    this.#lastPause = message;
    this.#parts.report({ event: "paused", message: `${message} ${effect}` });
  }
}

function writtenVersion(text: string, copy: OpenCopy): Version {
  return {
    text,
    get read(): boolean {
      return copy.wasRead;
    },
  };
}

import type { Client } from "../net/client/client.ts";
import { whileProgressing } from "../net/client/undelivered.ts";
import { openForWriting } from "./connection.ts";
import { editInto } from "./edit_into.ts";
import { withLf } from "./text/lines.ts";
import type { Arguments } from "./usage/arguments.ts";

/** Gives a note this text, as the options of `put` say, and waits until the server has saved it. */
export async function putText(
  client: Client,
  path: string,
  given: string,
  args: Arguments,
  { signal, onProgress }: { signal: AbortSignal; onProgress?: (fraction: number) => void },
): Promise<{ length: number; changed: boolean }> {
  const text = args.has("lf") ? withLf(given) : given;
  const doc = await openForWriting(client, path, args, { create: true, signal });
  try {
    if (args.has("append")) doc.insert(doc.length, text);
    else editInto(doc, text);
    const total = doc.unconfirmed;
    if (total > 0) {
      doc.on("status", () => onProgress?.(1 - doc.unconfirmed / total));
      await whileProgressing(doc.save({ signal }), doc);
    }
    return { length: doc.length, changed: total > 0 };
  } finally {
    await doc.close({ flush: false });
  }
}

// Bots that edit at full speed on the real infinoted, while another client asks it for answers.
import { connect } from "../../mod.ts";
import { startInfinoted } from "../support/infinoted.ts";
import { missing } from "../support/needs.ts";
import { assertConverged, openNote, settle } from "../support/notes.ts";
import { seeded } from "../support/random.ts";
import { sleep } from "../support/wait.ts";
import { printTable } from "./report.ts";

const EDITS = 10_000;

async function race(bots) {
  await using server = await startInfinoted();
  await using stack = new AsyncDisposableStack();
  const docs = [];
  for (let index = 0; index < bots; index++) {
    docs.push(stack.use(await openNote(server.url, `bot-${index}`)));
  }
  docs[0].insert(0, ".".repeat(100_000));
  await settle(...docs);
  await using bystander = await connect(server.url);
  const own = await bystander.open("/elsewhere", { create: true });

  let racing = true;
  let slowest = 0;
  const asking = (async () => {
    for (; racing; await sleep(20)) {
      const asked = performance.now();
      await own.flush();
      slowest = Math.max(slowest, performance.now() - asked);
    }
  })();

  const start = performance.now();
  await Promise.all(docs.map(async (doc, index) => {
    const random = seeded(index);
    for (let count = 1; count <= EDITS; count++) {
      if (random.chance(0.7)) doc.insert(random.below(doc.length), "ab");
      else doc.erase(random.below(doc.length - 2), 2);
      if (count % 100 === 0) await sleep(0);
    }
    await doc.flush();
  }));
  const seconds = (performance.now() - start) / 1000;
  racing = false;
  await asking;
  await assertConverged(server.url, docs);
  return { "Bots": bots, "Edits each": EDITS, "Seconds": seconds, "Slowest answer, ms": slowest };
}

if (missing("infinoted").length > 0) console.log("Skipped: needs infinoted.");
else printTable([await race(1), await race(2), await race(4)]);

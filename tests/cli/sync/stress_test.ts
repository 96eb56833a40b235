// SYNC_SEEDS=20 makes a longer run.
import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { INFINOTE, workspace } from "../../support/command_line.ts";
import { testOnEachServer } from "../../support/each_server.ts";
import { openNote } from "../../support/notes.ts";
import { seeded } from "../../support/random.ts";
import { sleep } from "../../support/wait.ts";

const SEEDS = Number(Deno.env.get("SYNC_SEEDS") ?? 1);
const STEPS = 60;
// Without --allow-ffi the file is replaced in two steps, as on other systems than Linux.
const PORTABLE = INFINOTE.flatMap((word) => word === "-A" ? ["-NRWE"] : word);

const WAYS_TO_SAVE = [
  function inPlace(here, text) {
    here.write("a.txt", text);
  },
  function byRename(here, text) {
    here.write("a.tmp", text);
    Deno.renameSync(here.path("a.tmp"), here.path("a.txt"));
  },
  async function behindBackup(here, text) {
    // The name can be free already, for the instant in which `sync` replaces the file.
    await Deno.rename(here.path("a.txt"), here.path("a.txt~")).catch(() => {});
    await sleep(100);
    here.write("a.txt", text);
  },
  async function inTwoHalves(here, text) {
    using file = Deno.openSync(here.path("a.txt"), { write: true, create: true, truncate: true });
    file.writeSync(Buffer.from(text.slice(0, text.length * 0.7)));
    await sleep(300);
    file.writeSync(Buffer.from(text.slice(text.length * 0.7)));
  },
];

function withLine(text, line, random) {
  const lines = text.split(/(?<=\n)/);
  return lines.toSpliced(random.below(lines.length + 1), 0, line).join("");
}

async function typeOnBothSides(url, seed, program) {
  const random = seeded(seed);
  const path = `/note${seed}`;
  await using doc = await openNote(url, "bob", { path });
  await using here = await workspace(program);
  const words = ["sync", "a.txt", url + path];
  let buffer = "a first line\n";
  const written = [buffer];
  here.write("a.txt", buffer);
  let running = here.start(words);
  await running.printed(/in step/);
  await doc.flush();

  for (let step = 0; step < STEPS; step++) {
    const remote = random.chance(0.5);
    const line = `line ${step} from ${remote ? "the note" : "the file"}\n`;
    written.push(line);
    if (remote) {
      const lines = doc.text.split(/(?<=\n)/);
      doc.insert(lines.slice(0, random.below(lines.length + 1)).join("").length, line);
    } else {
      // Another save may still be on its way back into the file; an editor would keep its own.
      const disk = random.chance(0.6) &&
        await Deno.readTextFile(here.path("a.txt")).catch(() => "");
      if (disk && buffer.split("\n").every((own) => disk.includes(own))) buffer = disk;
      buffer = withLine(buffer, line, random);
      await sleep(random.below(60));
      await random.pick(WAYS_TO_SAVE)(here, buffer);
    }
    await sleep(random.below(200));
    if (!random.chance(0.08)) continue;
    assert.equal((await running.stop("SIGKILL")).code, 137, running.stderr);
    running = here.start(words);
  }

  await running.stop("SIGKILL");
  await doc.flush();
  const last = await here.run([...words, "--once"]);
  assert.equal(last.code, 0, last.stderr);
  await doc.flush();
  assert.equal(here.read("a.txt"), doc.text, `seed ${seed}`);
  assert.deepEqual(doc.text.split(/(?<=\n)/).sort(), written.sort(), `seed ${seed}`);
}

testOnEachServer(
  "sync loses and doubles no line under saves, typing and kills",
  async ({ url }) => {
    for (let seed = 0; seed < 2 * SEEDS; seed += 2) {
      await Promise.all([
        typeOnBothSides(url, seed, INFINOTE),
        typeOnBothSides(url, seed + 1, PORTABLE),
      ]);
    }
  },
);

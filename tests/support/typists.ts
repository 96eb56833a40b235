import assert from "node:assert/strict";
import { seeded } from "./random.ts";
import { converged } from "./two_servers.ts";
import { sleep } from "./wait.ts";

const TOKEN = /<\w+😀?>/gu;

/**
 * Types whole tokens such as `<17>` into notes and erases whole tokens, and knows which must be
 * left. They look much alike, so a merge that guesses by comparing texts garbles them.
 */
function startTypists(random) {
  const alive = new Set();
  let count = 0;
  return {
    /** Makes one edit. */
    type(note) {
      const { text } = note;
      const tokens = [...text.matchAll(TOKEN)];
      const offsetOf = (token) => token ? note.fromUtf16Offset(token.index) : note.length;
      // The newest text is the likeliest to be under way, so it is where the edits gather.
      const recent = tokens.filter(([token]) => parseInt(token.slice(1)) >= count - 6);
      const near = random.pick(recent.length > 0 && random.chance(0.6) ? recent : tokens);
      if (near && random.chance(0.3)) {
        alive.delete(near[0]);
        note.erase(offsetOf(near), [...near[0]].length);
      } else {
        const token = `<${count++}${random.chance(0.2) ? "😀" : ""}>`;
        alive.add(token);
        note.insert(offsetOf(random.chance(0.2) ? undefined : near), token);
      }
    },
    /**
     * Asserts that `text` has each token that was typed and not erased, once, and nothing else.
     */
    check(text, label) {
      const found = text.match(TOKEN) ?? [];
      const faults = {
        garbled: text.replace(TOKEN, ""),
        lost: [...alive.difference(new Set(found))],
        notErased: found.filter((token) => !alive.has(token)),
        doubled: found.filter((token, index) => found.indexOf(token) !== index),
      };
      assert.deepEqual({ label, ...faults }, {
        label,
        garbled: "",
        lost: [],
        notErased: [],
        doubled: [],
      });
    },
  };
}

/** Someone types on each of two servers until `finish()`, which checks what both end with. */
export async function keepTyping(world, seed, pauseMs = 20) {
  const random = seeded(seed);
  const notes = [await world.open(0, "ann"), await world.open(1, "bob")];
  const typists = startTypists(random);
  const shownTwice = new Set();
  for (const note of notes) {
    note.on("change", ({ type, text, user }) => {
      for (const token of type === "insert" && text.match(TOKEN) || []) {
        if (note.text.split(token).length > 2) shownTwice.add(`${token} by ${user?.name}`);
      }
    });
  }
  let typing = true;
  const done = (async () => {
    for (; typing; await sleep(random.below(pauseMs))) typists.type(random.pick(notes));
  })();
  const stop = () => (typing = false, done);
  return {
    async finish() {
      await stop();
      const text = await converged(...notes, await world.open(0), await world.open(1));
      typists.check(text, `seed ${seed}`);
      assert.deepEqual([...shownTwice], [], `shown twice, seed ${seed}`);
    },
    [Symbol.asyncDispose]: stop,
  };
}

import assert from "node:assert/strict";
import { VisibleText } from "../../../core/replica/visible_text.ts";
import { runsOf, runsText } from "../../../core/text/runs.ts";
import { MovingAnchor } from "../../../net/client/moving_places.ts";
import { PlaceModel } from "../../support/place_model.ts";
import { seeded } from "../../support/random.ts";
import { historyOf, play } from "../../support/simulation/history.ts";

const HISTORIES = Number(Deno.env.get("HISTORIES") ?? 15);
const PLACES = 1000;

Deno.test("an anchor goes along with text that the server has placed elsewhere", () => {
  const text = new VisibleText(() => {});
  text.receive({ type: "insert", offset: 0, length: 6, runs: runsOf("abcdef", 1) }, 1);
  const anchors = [1, 4].map((offset) => new MovingAnchor(text, offset));
  text.receiveMove({ type: "move", from: 0, to: 3, length: 2, runs: runsOf("ab", 1) });
  assert.deepEqual(anchors.map(({ offset }) => text.buffer.toString(offset, 1)), ["b", "e"]);
});

Deno.test(`${PLACES} anchors and ranges hold on to their characters in each history`, async () => {
  const totals = { kept: 0, restored: 0, missed: 0, gap: 0 };
  for (let seed = 0; seed < HISTORIES; seed++) {
    const [history, random] = [historyOf(seed), seeded(seed)];
    // Places end with their process.
    history.steps = history.steps.filter(({ kind }) => kind !== "kill");
    let model;
    const faults = await play(history, ([{ replica, writer, view }]) => {
      if (!model) {
        model = new PlaceModel(view.join(""));
        replica.on("edit", ({ edit }) => model.follow({ ...edit, text: runsText(edit.runs) }));
      }
      model.check(`seed ${seed}`);
      const source = {
        anchor: (offset, { side }) => new MovingAnchor(replica.text, offset, side),
        range: (offset, length) => writer.range(offset, length),
      };
      for (let count = PLACES / 20; count > 0 && model.size < PLACES; count--) {
        model.addAtRandom(random, source);
      }
    });
    assert.deepEqual([faults, model.size], [[], PLACES]);
    for (const kind in totals) totals[kind] += model.counts[kind];
  }
  const { restored, missed, gap } = totals;
  assert.ok(restored > 1000 && gap > 1000 && missed < restored / 100, JSON.stringify(totals));
});

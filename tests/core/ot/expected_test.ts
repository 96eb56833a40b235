import assert from "node:assert/strict";
import { createHash } from "node:crypto";
import { replay } from "../../../core/session/text/replay.ts";
import { sharedPath, testWith } from "../../support/needs.ts";
import { concurrentTrace, recordOf } from "../../support/records.ts";

testWith(["shared"], "recorded sessions end with libinfinity's text", async (test) => {
  const lines = Deno.readTextFileSync(sharedPath("cases/expected.tsv")).trim().split("\n").slice(1);
  assert.ok(lines.length > 0);
  for (const [name, length, digest] of lines.map((line) => line.split("\t"))) {
    await test.step(name, () => {
      const buffer = replay(
        name.endsWith(".xml")
          ? Deno.readTextFileSync(sharedPath(`cases/replay/${name}`))
          : recordOf(concurrentTrace(name)),
      );
      assert.equal(buffer.length, Number(length));
      assert.equal(createHash("sha256").update(buffer.toString()).digest("hex"), digest);
    });
  }
});

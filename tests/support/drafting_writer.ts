// A process that types numbered characters with drafts until it is killed. It prints the number of
// each once a write of the draft that began after it has ended.
import { connect } from "../../mod.ts";
import { StoredDraft } from "../../net/client/drafts/stored_draft.ts";
import { seeded } from "./random.ts";
import { sleep } from "./wait.ts";

const [url, folder, first] = Deno.args;
const random = seeded(Number(first));
let typed = Number(first) - 1;

const { write } = StoredDraft.prototype;
StoredDraft.prototype.write = async function (content) {
  const known = typed;
  await write.call(this, content);
  if (known >= Number(first)) console.log(known);
};

const client = await connect(url, { drafts: folder });
const doc = await client.open("/n.txt", { user: "ann" });
doc.on("conflict", ({ reason }) => console.log(reason));
for (;; await sleep(random.below(4))) {
  doc.insert(random.below(doc.length + 1), String.fromCodePoint(0x20000 + ++typed));
}

// A concurrent typing trace as the messages that Yjs and Loro would send for it.
import { LoroDoc, Y } from "./peers.ts";

export const CRDTS = {
  Yjs: {
    open(agent, onUpdate) {
      const doc = new Y.Doc();
      doc.clientID = agent + 1;
      if (onUpdate) {
        doc.on("update", (update, _origin, _doc, { local }) => local && onUpdate(update));
      }
      return doc;
    },
    transact: (doc, edit) => doc.transact(edit),
    apply: (doc, update) => Y.applyUpdate(doc, update),
    merge: (doc) => Y.encodeStateAsUpdate(doc),
  },
  Loro: {
    open(agent, onUpdate) {
      const doc = new LoroDoc();
      doc.setPeerId(agent + 1);
      if (onUpdate) doc.subscribeLocalUpdates((update) => onUpdate(update.slice()));
      return doc;
    },
    transact: (doc, edit) => (edit(), doc.commit()),
    apply: (doc, update) => doc.import(update),
    merge: (doc) => doc.export({ mode: "update" }),
  },
};

/** One update for each of `txns`, made by its agent's document in the state of its parents. */
export function updatesOf(crdt, txns) {
  const updates = [];
  const sites = new Map();
  txns.forEach(({ agent, parents, patches }, index) => {
    if (!sites.has(agent)) {
      sites.set(agent, {
        doc: crdt.open(agent, (update) => updates.push(update)),
        seen: new Set(),
      });
    }
    const { doc, seen } = sites.get(agent);
    const unseen = new Set(parents.filter((parent) => !seen.has(parent)));
    for (const txn of unseen) {
      for (const parent of txns[txn].parents) if (!seen.has(parent)) unseen.add(parent);
    }
    for (const txn of [...unseen].sort((a, b) => a - b)) {
      crdt.apply(doc, updates[txn]);
      seen.add(txn);
    }
    const text = doc.getText("text");
    crdt.transact(doc, () => {
      for (const [offset, length, inserted] of patches) {
        if (length > 0) text.delete(offset, length);
        if (inserted !== "") text.insert(offset, inserted);
      }
    });
    seen.add(index);
    if (updates.length !== index + 1) throw new Error(`Transaction ${index} made no single update`);
  });
  return updates;
}

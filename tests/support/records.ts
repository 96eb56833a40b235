// Histories, as `{ users, initial, requests }`, and their form as libinfinity's records.
import { counts } from "../../core/ot/operation.ts";
import { StateVector } from "../../core/ot/state_vector.ts";
import { runsOf, runsText } from "../../core/text/runs.ts";
import { element } from "../../core/xml/element.ts";
import { serialize } from "../../core/xml/serialize.ts";
import { textNodes } from "../../core/xml/text.ts";
import { readTrace } from "./traces.ts";

function operationElement({ type, offset, length, runs, caret, selection }) {
  if (type === "move") return element("move", { caret, selection });
  if (type === "insert") return element("insert", { pos: offset }, textNodes(runsText(runs)));
  return type === "erase" ? element("delete", { pos: offset, len: length }) : element(type);
}

/**
 * The record of a history. It begins in the state `start`; those who count in that have left, and
 * their requests are forgotten.
 */
export function recordOf({ users, initial, requests, start = StateVector.ZERO }) {
  const describe = (id, status, time) => {
    const rest = { caret: 0, selection: 0, hue: "0.5" };
    return element("sync-user", { id, name: `user ${id}`, status, time, ...rest });
  };
  const messages = [
    ...users.map((id) => describe(id, "active", start.toString())),
    ...start.entries().map(([id, count]) => describe(id, "unavailable", `${id}:${count}`)),
    ...initial.map(({ text, author }) => element("sync-segment", { author }, textNodes(text))),
  ];
  const beginning = element("initial", {}, [
    element("sync-begin", { "num-messages": messages.length }),
    ...messages,
    element("sync-end"),
  ]);
  const bases = new Map();
  const lines = requests.map(({ user, vector, operation }) => {
    const time = vector.minus(bases.get(user) ?? start).toString();
    bases.set(user, vector.with(user, vector.get(user) + Number(counts(operation))));
    return serialize(element("request", { user, time }, [operationElement(operation)]));
  });
  const root = "infinote-adopted-session-record";
  return `<${root}>\n${serialize(beginning)}\n${lines.join("\n")}\n</${root}>\n`;
}

/** The history of a concurrent typing trace, by its file name without `.concurrent.json.gz`. */
export function concurrentTrace(name) {
  const { txns } = readTrace(`${name}.concurrent`);
  const users = [...new Set(txns.map(({ agent }) => agent + 1))].sort((a, b) => a - b);
  const requests = [];
  const statesAfter = [];
  for (const { agent, parents, patches } of txns) {
    const user = agent + 1;
    let vector = StateVector.ZERO;
    for (const [id, count] of parents.flatMap((parent) => statesAfter[parent].entries())) {
      if (count > vector.get(id)) vector = vector.with(id, count);
    }
    const add = (operation) => {
      requests.push({ user, vector, operation });
      vector = vector.with(user, vector.get(user) + 1);
    };
    for (const [offset, length, text] of patches) {
      if (length > 0) add({ type: "erase", offset, length });
      const runs = runsOf(text, user);
      if (text !== "") add({ type: "insert", offset, length: runs[0].length, runs });
    }
    statesAfter.push(vector);
  }
  return { users, initial: [], requests };
}

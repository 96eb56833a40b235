import { deepEqual, equal, ok, throws } from "node:assert/strict";
import { userColor } from "../../../core/editor/colors.ts";
import { EditorBinding } from "../../../core/editor/mod.ts";
import { connect, serve } from "../../../mod.ts";
import { seeded } from "../../support/random.ts";
import { until } from "../../support/wait.ts";

/** One note, open for "editor-1" (`doc`) and for "bot". */
async function note(text = "") {
  const stack = new AsyncDisposableStack();
  const server = stack.adopt(await serve({ port: 0, security: "no-tls" }), (it) => it.close());
  const open = async (options) =>
    await stack.use(await connect(server.url)).open("/note", { create: true, ...options });
  const bot = await open({ user: "bot", hue: 0.5 });
  bot.insert(0, text);
  await bot.flush();
  const doc = await open({ user: "editor-1", hue: 0 });
  const settle = async () => {
    for (const side of [doc, bot, doc]) await side.flush();
  };
  return { bot, doc, open, settle, [Symbol.asyncDispose]: () => stack.disposeAsync() };
}

const brief = (toggle) => toggle && [toggle.offset, toggle.before?.name, toggle.after?.name];
const painted = ({ authorship }, ...range) =>
  authorship.spans(...range).map(({ from, to, author }) => [from, to, author.name]);
const seenBy = (doc, name) => doc.users.find((user) => user.name === name);

for (const unit of ["utf16", "code-point"]) {
  Deno.test(`an editor that counts in ${unit} stays equal to its note, without echo`, async () => {
    await using shared = await note("a😀\r\nb");
    const { doc, bot } = shared;
    const split = (text) => unit === "utf16" ? text.split("") : [...text];
    const shown = split(doc.text);
    const apply = ({ from, to, text }) => shown.splice(from, to - from, ...split(text));
    using binding = new EditorBinding(doc, { unit });
    binding.on("change", apply);
    const random = seeded(1);
    const someText = () => random.pick(["x", "😀", "😁é", "\r", "\n", "\r\n", "e\u0301", ""]);
    for (let step = 0; step < 600; step++) {
      const characters = [...doc.text];
      const start = random.below(characters.length + 1);
      const [from, to] = [start, start + random.below(3)]
        .map((offset) => split(characters.slice(0, offset).join("")).length);
      await random.pick([
        () => {
          const change = { from, to, text: someText() };
          apply(change);
          binding.edit(change, { merge: random.chance(0.3) });
        },
        () => random.chance(0.6) ? binding.undo() : binding.redo(),
        () => bot.insert(random.below(bot.length + 1), someText()),
        () => bot.length > 5 && bot.erase(random.below(bot.length), 1),
        () => random.pick([doc, bot]).flush(),
      ])();
      equal(shown.join(""), doc.text, `step ${step}`);
    }
    await shared.settle();
    equal(shown.join(""), bot.text);
  });
}

Deno.test("a change of half a surrogate pair becomes one of the whole character", async () => {
  await using shared = await note("a😀b");
  using binding = new EditorBinding(shared.doc, { unit: "utf16" });
  binding.edit({ from: 2, to: 3, text: "😁"[1] });
  equal(shared.doc.text, "a😁b");
  binding.edit({ from: 1, to: 2, text: "🨁"[0] });
  equal(shared.doc.text, "a🨁b");
  binding.edit({ from: 2, to: 2, text: "🨀"[1] + "🨁"[0] });
  equal(shared.doc.text, "a🨀🨁b");
});

Deno.test("a bad change is refused and changes nothing", async () => {
  await using shared = await note("a😀b");
  using binding = new EditorBinding(shared.doc, { unit: "utf16" });
  throws(() => binding.edit({ from: 0, to: 1, text: "\ud83d" }), { code: "lone-surrogate" });
  throws(() => binding.edit({ from: 0, to: 2, text: "" }), { code: "lone-surrogate" });
  throws(() => binding.edit({ from: 0, to: 5, text: "x" }), { code: "out-of-range" });
  throws(() => binding.edit({ from: 1, to: 0, text: "x" }), { code: "out-of-range" });
  throws(() => new EditorBinding(shared.doc, { unit: "bytes" }), { code: "invalid-option" });
  equal(shared.doc.text, "a😀b");
});

Deno.test("undo takes back one's own steps, merged or not, and nobody else's", async () => {
  await using shared = await note(" old");
  const { doc, bot } = shared;
  using binding = new EditorBinding(doc);
  binding.edit({ from: 1, to: 4, text: "n" });
  binding.edit({ from: 2, to: 2, text: "ew" }, { merge: true });
  binding.edit({ from: 4, to: 4, text: "!" });
  await shared.settle();
  bot.insert(0, ">");
  await shared.settle();
  const texts = ["undo", "undo", "undo", "redo"].map((move) => [binding[move](), doc.text]);
  deepEqual(texts, [[true, "> new"], [true, "> old"], [false, "> old"], [true, "> new"]]);
});

Deno.test("the active user decides who writes, and whether anyone can", async () => {
  await using shared = await note("text");
  const reader = await shared.open({});
  using binding = new EditorBinding(reader);
  const announced = [];
  binding.on("writable", (writable) => announced.push(writable));
  equal(binding.activeUser, undefined);
  throws(() => binding.edit({ from: 0, to: 0, text: "x" }), { code: "read-only" });
  equal(binding.undo(), false);

  binding.activeUser = reader.as("editor-2");
  binding.edit({ from: 0, to: 0, text: "x" });
  await reader.flush();
  equal(binding.authorship.authorAt(0).name, "editor-2");
  await reader.close();
  deepEqual(announced, [true, false]);
});

Deno.test("authors and toggles are found in either direction, however far away", async () => {
  await using shared = await note("😀".repeat(3000));
  shared.doc.insert(1000, "ab");
  const { authorship } = new EditorBinding(shared.doc, { unit: "utf16" });
  const toggles = [
    [0, undefined, "bot"],
    [2000, "bot", "editor-1"],
    [2002, "editor-1", "bot"],
    [6002, "bot", undefined],
  ];
  for (let offset = 0; offset <= 6002; offset++) {
    deepEqual(brief(authorship.toggleAt(offset)), toggles.find(([at]) => at === offset));
    deepEqual(brief(authorship.nextToggle(offset)), toggles.find(([at]) => at > offset));
    deepEqual(brief(authorship.previousToggle(offset)), toggles.findLast(([at]) => at < offset));
  }
  const names = [1999, 2000, 2001, 2002].map((offset) => authorship.authorAt(offset).name);
  deepEqual(names, ["bot", "editor-1", "editor-1", "bot"]);
  throws(() => authorship.authorAt(6002), { code: "out-of-range" });
});

Deno.test("an empty note has no toggles and nothing to paint", async () => {
  await using shared = await note();
  const { authorship } = new EditorBinding(shared.doc);
  for (const query of ["toggleAt", "nextToggle", "previousToggle"]) {
    equal(authorship[query](0), undefined);
  }
  deepEqual(authorship.spans(), []);
});

Deno.test("colours are hidden overall, for a range that follows edits, and for new text", async () => {
  await using shared = await note("0123456789");
  const { doc } = shared;
  using binding = new EditorBinding(doc);
  const { authorship } = binding;
  authorship.hideColors(2, 6);
  doc.insert(4, "ab");
  doc.erase(0, 1);
  deepEqual(painted(binding), [[0, 1, "bot"], [3, 5, "editor-1"], [7, 11, "bot"]]);
  deepEqual(painted(binding, 4, 8), [[4, 5, "editor-1"], [7, 8, "bot"]]);
  equal(authorship.authorAt(1).name, "bot");

  authorship.showColors();
  authorship.colorNewText = false;
  doc.insert(0, "c");
  deepEqual(painted(binding), [[1, 4, "bot"], [4, 6, "editor-1"], [6, 12, "bot"]]);
  authorship.colorsVisible = false;
  deepEqual(painted(binding), []);
});

Deno.test("a new palette or hue repaints, and a user who has left keeps a colour", async () => {
  await using shared = await note("text");
  using binding = new EditorBinding(shared.doc, { palette: { saturation: 1 } });
  let repaints = 0;
  binding.on("colors", () => repaints++);
  const color = () => binding.authorship.spans()[0].color;
  equal(color(), "#00ffff");
  binding.authorship.setPalette({ alpha: 0.2 });
  deepEqual([color(), repaints], ["#00ffff33", 1]);
  shared.bot.setHue(0.1);
  await shared.bot.close();
  await until(() => binding.carets().length === 0);
  deepEqual([color(), repaints], [userColor(0.1, { saturation: 1, alpha: 0.2 }), 2]);
});

Deno.test("selections travel both ways in the editor's unit", async () => {
  await using shared = await note("😀😀😀");
  using binding = new EditorBinding(shared.doc, { unit: "utf16" });
  shared.bot.select(1, 2);
  binding.select(2, 4);
  await until(() => binding.carets()[0].head === 2 && seenBy(shared.bot, "editor-1").caret === 2);
  deepEqual(binding.carets().map(({ user, anchor }) => [user.name, anchor]), [["bot", 6]]);
  equal(seenBy(shared.bot, "editor-1").selection, -1);
});

Deno.test("cursor movement wakes an inactive user, or else waits for them", async () => {
  await using shared = await note("0123456789");
  const { doc, bot } = shared;
  using binding = new EditorBinding(doc);
  const seen = () => seenBy(bot, "editor-1");
  doc.setActive(false);
  await until(() => seen()?.status === "inactive");
  binding.select(3);
  await until(() => seen().status === "active" && seen().caret === 3);

  binding.wakeOnCursorMovement = false;
  doc.setActive(false);
  binding.select(8);
  bot.insert(5, "ab");
  await shared.settle();
  deepEqual([seen().status, seen().caret], ["inactive", 3]);
  doc.setActive(true);
  await until(() => seen().caret === 10);
});

Deno.test("a closed binding hears no more, and leaves its note open", async () => {
  await using shared = await note();
  const binding = new EditorBinding(shared.doc);
  const changes = [];
  binding.on("change", (change) => changes.push(change));
  shared.doc.insert(0, "a");
  binding.close();
  shared.doc.insert(0, "b");
  deepEqual(changes, [{ from: 0, to: 0, text: "a" }]);
  ok(!binding.writable);
});

import assert from "node:assert/strict";
import { childElements } from "../../../core/xml/element.ts";
import { parseXml } from "../../../core/xml/parse.ts";
import { serialize } from "../../../core/xml/serialize.ts";
import { scriptedSubscriber } from "../../support/sessions.ts";
import { breathe, FakeLink, World } from "../../support/simulation/world.ts";

/** A client that says whatever it is told to. */
async function scripted(world, client, { name = client, since } = {}) {
  const link = new FakeLink();
  let number = 0;
  await world.host.subscribe(link.client, client, since && { identity: "note", ...since });
  const self = {
    /** Sends messages, lets the disk work, and gives all that has been heard since the last time. */
    async say(xml = "", { stores = true } = {}) {
      world.transact((host) => host.receive(link.client, childElements(parseXml(`<a>${xml}</a>`))));
      for (let turn = 0; turn < 3; turn++) await breathe(), world.disk.finish(stores);
      await breathe();
      return link.down.splice(0).flat().map((message) => serialize(message)).join("");
    },
    batch: (user, revision, items, options) =>
      self.say(
        `<batch user="${user}" revision="${revision}" number="${++number}">${
          JSON.stringify(items)
        }</batch>`,
        options,
      ),
  };
  self.opening = await self.say(name ? `<user-join seq="1" name="${name}" hue="0.5"/>` : "");
  return self;
}

async function noteWith(text, limits) {
  const world = new World(limits);
  const [ann, bob] = [await scripted(world, "ann"), await scripted(world, "bob")];
  await ann.batch(1, 0, [text]);
  await bob.say();
  const authored = () =>
    world.host.text.buffer.segments().map(({ author, text }) => [author, text]);
  return { world, ann, bob, authored };
}

const BAD_BATCHES = {
  "a revision that the log has not reached": [2, 7, ["x"], /no revision 7/],
  "an insertion beyond the end": [2, 1, [6, "x"], /offset 6 in a text of length 5/],
  "an erasure beyond the end": [2, 1, ["x", 3, -3], /offset 7 in a text of length 6/],
  "a range that was bad at its own revision": [2, 0, [1, "x"], /offset 6/],
  "another's user": [1, 1, ["x"], /User 1 was not joined/],
  "another's user further on": [2, 1, ["x", { user: 1 }, -1], /User 1 was not joined/],
  "a length that is no whole number": [2, 1, [0.5, 0.5, "x"], /length 0.5/],
  "a length beyond any text": [2, 1, [2 ** 52, "x"], /has the length/],
  "an empty text": [2, 1, [""], /not an author and a text/],
  "half a surrogate pair": [2, 1, ["x", "\ud83d"], /surrogate/],
  "an item of no kind": [2, 1, ["x", null], /no length, text or user/],
  "no array": [2, 1, { user: 2 }, /JSON array/],
  "too many edits": [2, 1, Array(4097).fill("x"), /more than 4096 edits/],
  "too long a form": [2, 1, ["x".repeat(4 << 20)], /more than 4194304 characters/],
  "more text than the note may hold": [2, 1, ["é".repeat(50)], /documentBytes/],
};

for (const [name, [user, revision, items, reason]] of Object.entries(BAD_BATCHES)) {
  Deno.test(`a batch with ${name} is refused, and changes nothing`, async () => {
    const { world, ann, bob, authored } = await noteWith("hello", { documentBytes: 100 });
    const answer = await bob.batch(user, revision, items);
    assert.match(answer, /^<refused /);
    assert.match(answer, reason);
    assert.deepEqual([authored(), world.disk.log.length, await ann.say()], [[[1, "hello"]], 1, ""]);
    assert.equal(await bob.batch(2, 1, [5, "!"]), "<ack/>");
  });
}

Deno.test("a batch is not taken twice", async () => {
  const { ann, authored } = await noteWith("hello");
  assert.match(
    await ann.say('<batch user="1" revision="0" number="1">["hello"]</batch>'),
    /^<refused/,
  );
  assert.deepEqual(authored(), [[1, "hello"]]);
});

Deno.test("a full note can be replaced in one batch", async () => {
  const { bob, authored } = await noteWith("hello", { documentBytes: 5 });
  await bob.batch(2, 1, ["world", -5]);
  assert.deepEqual(authored(), [[2, "world"]]);
});

Deno.test("text goes back to its author only from the one who erased it", async () => {
  const { bob, authored } = await noteWith("hello");
  assert.equal(await bob.batch(2, 1, [[1, "I quit "]]), '<ack>[2,0,"I quit "]</ack>');
  await bob.batch(2, 2, [-9]);
  await bob.batch(2, 3, [[1, "he"]]);
  await bob.batch(2, 4, [[1, "he"]]);
  assert.deepEqual(authored(), [[2, "he"], [1, "hello"]]);
});

Deno.test("one who resumes gets the net change, and never sees what was erased", async () => {
  const { world, ann } = await noteWith("hello");
  await ann.batch(1, 1, [5, " secret world"]);
  await ann.batch(1, 2, [5, -7]);
  for (const restarts of [false, true]) {
    if (restarts) world.restart(true);
    const { opening } = await scripted(world, "reader", {
      name: "",
      since: { revision: 1, mark: "run-1" },
    });
    assert.match(opening, /<entry revision="3" mark="run-1">\[1,5," world"\]<\/entry><log-end\/>$/);
    assert.doesNotMatch(opening, /secret|hello/);
  }
});

Deno.test("a position that cannot be gone on from is named for what it is", async () => {
  const { world, ann } = await noteWith("hello");
  await ann.batch(1, 1, ["!"]);
  const lost = async (since) =>
    /lost="(\w+)"/.exec((await scripted(world, "cyd", { since })).opening)?.[1];
  for (const restarts of [false, true]) {
    if (restarts) world.restart(true);
    assert.equal(await lost({ revision: 1, mark: "run-1" }), undefined);
    assert.equal(await lost({ revision: 1, mark: "before-the-backup" }), "unknown");
    assert.equal(await lost({ revision: 3, mark: "run-1" }), "unknown");
    assert.equal(await lost({ identity: "other", revision: 1, mark: "run-1" }), "replaced");
  }
  world.disk.start = 2;
  assert.equal(await lost({ revision: 1, mark: "run-1" }), "forgotten");
});

Deno.test("a client takes over its own name at once, and nobody else can", async () => {
  const { world, ann, authored } = await noteWith("hello");
  assert.match((await scripted(world, "mallory", { name: "ann" })).opening, /INF_USER_ERROR/);
  assert.match((await scripted(world, "ann")).opening, /batch="1".*<user-join seq="1" id="1"/);
  assert.match(await ann.batch(1, 1, ["late"]), /<session-close\/>$/);
  assert.deepEqual(authored(), [[1, "hello"]]);
});

Deno.test("nobody hears of an edit that is not stored, and it arrives when the disk is back", async () => {
  const { world, ann, bob } = await noteWith("hello");
  assert.match(await ann.batch(1, 1, [5, "!"], { stores: false }), /^<unstored .*Disk full/);
  assert.equal(await bob.say("<ping/>", { stores: false }), "<pong/>");
  assert.match(await ann.say("<ping/>", { stores: false }), /^<unstored .*<pong\/>$/);
  assert.match(
    (await scripted(world, "cyd", { name: "" })).opening,
    /revision="1".*<text>\[1,"hello"\]/,
  );
  world.clock.pass(1000);
  assert.deepEqual([await ann.say(), await bob.say()], ["<ack/>", '<entry>[1,5,"!"]</entry>']);
});

Deno.test("a batch from before the entries in memory is asked for again", async () => {
  const { world, ann, bob, authored } = await noteWith("hello");
  world.clock.pass(60_000);
  await ann.batch(1, 1, ["!"]);
  await bob.say();
  assert.equal(await bob.batch(2, 0, ["x"]), "<again/>");
  assert.deepEqual(authored(), [[1, "!hello"]]);
});

const recall = ({ host }, client, { revision = 0, until = 9, identity = "note", mark } = {}) =>
  `<recall identity="${identity}" revision="${revision}" mark="${mark ?? host.log.stored.mark}" ` +
  `until="${until}" client="${client}"/>`;

Deno.test("a recall ends the other client, and gives what that one would be given", async () => {
  const { world, ann, bob, authored } = await noteWith("hello");
  await ann.batch(1, 1, [5, " you"]);
  const reader = await scripted(world, "reader", { name: "" });
  await bob.batch(2, 2, ["secret"]);
  await bob.batch(2, 3, [-6, "!"]);
  await ann.say();
  await reader.say();
  assert.equal(
    await reader.say(recall(world, "nobody", { revision: 2 })),
    '<recalled>[2,0,"!"]</recalled><recall-end/>',
  );
  assert.match(
    await reader.say(recall(world, "ann", { revision: 1, until: 2 })),
    /<recalled>\[1,5," you"\]<\/recalled><recall-end\/>/,
  );
  assert.equal(await ann.batch(1, 4, ["late"]), "<session-close/>");
  assert.deepEqual(authored(), [[2, "!"], [1, "hello you"]]);
});

Deno.test("a recall cannot end before its sender came, where erased text would show", async () => {
  const { world, ann } = await noteWith("hello");
  await ann.batch(1, 1, ["secret"]);
  await ann.batch(1, 2, [-6]);
  const reader = await scripted(world, "reader", { name: "" });
  const answer = await reader.say(recall(world, "nobody", { revision: 1, until: 2 }));
  assert.match(answer, /^<session-close .*before revision 3/);
  assert.doesNotMatch(answer, /secret/);
});

Deno.test("a recall from elsewhere says why, and a bad one ends its sender alone", async () => {
  const { world, ann, bob } = await noteWith("hello");
  const answers = { replaced: { identity: "other" }, unknown: { revision: 1, mark: "other" } };
  for (const [lost, position] of Object.entries(answers)) {
    assert.equal(await bob.say(recall(world, "x", position)), `<recall-end lost="${lost}"/>`);
  }
  assert.match(await bob.say(recall(world, "x", { until: "soon" })), /^<session-close .*until/);
  assert.match(await ann.batch(1, 1, ["!"]), /<ack\/>/);
});

Deno.test("a request made for a future state cannot slip into a batch", async () => {
  const { world, ann, bob, authored } = await noteWith("hello");
  const gobby = world.transact(({ text }) => scriptedSubscriber(text.session, "cyd", "dan"));
  for (const user of [3, 4]) {
    const request = `<request user="${user}" time="1:1"><insert pos="0">early</insert></request>`;
    world.transact(() => gobby.say(request));
  }
  assert.match(await ann.batch(1, 1, ["(", 5, ")"]), /<ack\/>/);
  assert.match(await bob.say(), /<entry>\[1,0,"\(",1,6,"\)"\]<\/entry>/);
  assert.match(gobby.heard(), /<invalid-request .*<session-close\/>$/);
  assert.deepEqual(authored(), [[1, "(hello)"]]);
  await world.host.close();
});

Deno.test("one who gets the whole note is not told of its batch before that is stored", async () => {
  const { world, ann } = await noteWith("hello");
  await ann.batch(1, 1, [5, "!"], { stores: false });
  const link = new FakeLink();
  const subscribe = async (stores) => {
    const subscribing = world.host.subscribe(link.client, "ann");
    await breathe();
    world.disk.finish(stores);
    await subscribing;
  };
  await assert.rejects(subscribe(false), /Disk full/);
  await subscribe(true);
  assert.match(link.down.flat().map((it) => serialize(it)).join(""), /batch="2".*"hello!"/);
});

Deno.test("a batch that ends Gobby's session halfway is made once, and moves carets once", async () => {
  const { world, ann, bob, authored } = await noteWith("hello", { historyLength: 200 });
  await bob.say('<select user="2" revision="1" caret="3" selection="0"/>');
  const gobby = world.transact(({ text }) => scriptedSubscriber(text.session, "cyd"));
  assert.match(await ann.batch(1, 1, ["(", 5, ")"]), /<ack\/>/);
  assert.match(gobby.heard(), /<session-close\/>$/);
  assert.deepEqual([authored(), world.host.text.users.get(2).caret], [[[1, "(hello)"]], 4]);
});

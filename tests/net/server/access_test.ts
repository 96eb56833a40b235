import assert from "node:assert/strict";
import { connect, serve } from "../../../mod.ts";
import { connectBare } from "../../support/bare_client.ts";
import { startInfinoted } from "../../support/infinoted.ts";
import { testWith } from "../../support/needs.ts";
import { noteXml, serverFolder } from "../../support/server_folder.ts";
import { synchronisation, syncUser } from "../../support/sessions.ts";
import { sleep, until } from "../../support/wait.ts";

const DENIED = { code: "permission-denied" };

function rules(rights, others = "") {
  return `<inf-acl><sheet account="default" ${rights}/>${others}</inf-acl>`;
}

const RULED_FILES = {
  "open.InfText": noteXml("open"),
  "closed.InfText": noteXml("closed"),
  "closed.xml.acl": rules('can-subscribe-session="no"'),
  "private/a.InfText": noteXml("a"),
  "private.xml.acl": rules('can-explore-node="no"'),
  "archive/old.InfText": noteXml("old"),
  "archive/draft.InfText": noteXml("draft"),
  "archive/draft.xml.acl": rules('can-join-user="yes"'),
  "archive.xml.acl": rules(
    'can-join-user="no" can-add-document="no" can-add-subdirectory="no" can-remove-node="no"',
    '<sheet account="fs:user:ann:1" can-join-user="yes"/>',
  ),
};

async function assertRulesHold(url) {
  await using client = await connect(url);
  await client.open("/open", { user: "ann" });
  await assert.rejects(client.open("/closed"), DENIED);
  await assert.rejects(client.list("/private"), DENIED);
  await assert.rejects(client.open("/archive/old", { user: "ann" }), DENIED);
  assert.equal((await client.open("/archive/old")).text, "old");
  await client.open("/archive/draft", { user: "ann" });
  await assert.rejects(client.open("/archive/new", { create: true }), DENIED);
  await assert.rejects(client.mkdir("/archive/new"), DENIED);
  await assert.rejects(client.remove("/archive/draft"), DENIED);
}

testWith(
  ["infinoted"],
  "infinoted judges these access rules as the next test expects",
  async () => {
    using folder = serverFolder(RULED_FILES);
    await using server = await startInfinoted({ root: folder.root });
    await assertRulesHold(server.url);
  },
);

Deno.test("infinoted's access rules are honoured, announced and left as they are", async () => {
  using folder = serverFolder(RULED_FILES);
  await using server = await folder.serve();
  await assertRulesHold(server.url);
  using bare = await connectBare(server.port);
  const closed = (await bare.explore()).find(({ name }) => name === "closed");
  assert.match(closed.xml, /<acl><sheet id="default" can-subscribe-session="no"\/><\/acl>/);
  await bare.ask(`<remove-node id="${closed.id}"/>`);
  await server.close();
  assert.equal(folder.read("archive.xml.acl"), RULED_FILES["archive.xml.acl"]);
  assert.ok(!folder.names().includes("closed.xml.acl"));
});

Deno.test("rules that a folder and a note share outlive one of them", async () => {
  const closed = rules('can-explore-node="no"');
  using folder = serverFolder({ "a/b.InfText": "", "a.InfText": "", "a.xml.acl": closed });
  await using server = await folder.serve();
  using client = await connectBare(server.port);
  const { id } = (await client.explore()).find(({ type }) => type === "InfText");
  await client.ask(`<remove-node id="${id}"/>`);
  assert.deepEqual(folder.names(), ["a", "a.xml.acl"]);
});

Deno.test("the root's rules reach the welcome, the chat and uploads", async () => {
  const rights = 'can-subscribe-chat="no" can-sync-in="no" can-set-acl="yes"';
  using folder = serverFolder({ "global-acl.xml": rules(rights) });
  await using server = await folder.serve();
  using client = await connectBare(server.port);
  assert.match(client.welcome.xml, /can-sync-in="no".*can-set-acl="no"/);
  await client.explore();
  const add = (child) => `<add-node parent="0" type="InfText" name="a">${child}</add-node>`;
  const sheet = '<acl><sheet id="default" can-join-user="no"/></acl>';
  for (const request of ["<subscribe-chat/>", add("<sync-in/>"), add(sheet)]) {
    assert.equal((await client.ask(request)).code, "6", request);
  }
});

Deno.test("rules that cannot be read close what they govern", async () => {
  const unclear = ["", "<acl/>", rules('can-join-user="No"'), rules('can-jion-user="no"')];
  for (const xml of unclear) {
    using folder = serverFolder({ "global-acl.xml": xml });
    await assert.rejects(folder.serve(), { code: "damaged-file", message: /global-acl\.xml/ });
  }
  using folder = serverFolder({ "dir/a.InfText": noteXml("a"), "dir/a.xml.acl": "<inf-acl" });
  await using server = await folder.serve();
  await using client = await connect(server.url);
  await assert.rejects(client.open("/dir/a"), { domain: "INFINOTE_STORAGE_ERROR" });
  assert.match(folder.errors[0].message, /a\.xml\.acl/);
});

Deno.test("authorize decides who reads, writes, creates and removes", async () => {
  const asked = [];
  await using server = await serve({
    password: (password, username) => password === `${username}'s`,
    async authorize(request) {
      asked.push(request);
      await sleep(1);
      const { username, action, path } = request;
      if (username === "ann") return true;
      return action === "read" ? path !== "/dir/secret" : action === "remove" && path === "/dir";
    },
  });
  await using ann = await connect(server.url, { username: "ann", password: "ann's" });
  await using bob = await connect(server.url, { username: "bob", password: "bob's" });
  await ann.open("/dir/secret", { user: "Ann", create: true });
  await ann.open("/dir/public", { create: true });
  assert.deepEqual(asked.find(({ action }) => action === "write"), {
    action: "write",
    path: "/dir/secret",
    user: "Ann",
    username: "ann",
    address: "127.0.0.1",
  });
  await assert.rejects(bob.open("/dir/secret"), DENIED);
  await assert.rejects(bob.open("/dir/public", { user: "Bob" }), DENIED);
  await assert.rejects(bob.openChat({ user: "Bob" }), DENIED);
  await assert.rejects(bob.mkdir("/mine"), DENIED);
  await assert.rejects(bob.remove("/dir"), DENIED);
  await bob.open("/dir/public");
  await ann.remove("/dir");
  assert.deepEqual(await ann.list("/"), []);
});

Deno.test("neither a guessed id nor an upload gets around authorize", async () => {
  using folder = serverFolder({ "dir/a.InfText": noteXml("a") });
  let strict = false;
  const authorize = ({ action, path }) => !strict || (path !== "/dir" && action !== "write");
  await using server = await folder.serve({ authorize });
  using insider = await connectBare(server.port);
  const [{ id }] = await insider.explore((await insider.explore())[0].id);
  strict = true;
  using client = await connectBare(server.port);
  await client.explore();
  assert.equal((await client.ask(`<subscribe-session id="${id}"/>`)).code, "6");
  const offer = await client.ask(
    '<add-node parent="0" type="InfText" name="b"><sync-in/><subscribe/></add-node>',
  );
  await client.send(`<subscribe-ack id="${offer.id}"/>`);
  const { tag, code } = await client.ask(synchronisation(syncUser(1)), offer.group);
  assert.deepEqual([tag, code, folder.names()], ["sync-error", "6", ["dir"]]);
});

Deno.test("a hook that throws refuses, and one that hangs holds up only its client", async () => {
  const errors = [];
  let hanging = false;
  await using server = await serve({
    onError: ({ message }) => errors.push(message),
    authorize({ path }) {
      if (path === "/throws") throw new Error("The database is down");
      if (path === "/hangs") return new Promise(() => hanging = true);
      return path === "/truthy" ? "yes" : true;
    },
  });
  using stuck = await connectBare(server.port);
  await stuck.explore();
  await stuck.send('<add-node parent="0" type="InfText" name="hangs"/>');
  await until(() => hanging);
  await using client = await connect(server.url);
  await assert.rejects(client.mkdir("/throws"), DENIED);
  await assert.rejects(client.mkdir("/truthy"), DENIED);
  await client.mkdir("/fine");
  assert.deepEqual(errors, ["The database is down"]);
});

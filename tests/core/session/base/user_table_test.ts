import assert from "node:assert/strict";
import { UserTable } from "../../../../core/session/base/user_table.ts";

function watched(users) {
  const events = [];
  for (const type of ["add", "remove", "join", "leave", "add-local", "remove-local"]) {
    users.on(type, (user) => events.push(`${type} ${user.name}`));
  }
  return () => events.splice(0);
}

Deno.test("users are found by id and by exact name, and listed by ascending id", () => {
  const users = new UserTable([{ id: 5, name: "Ann" }, { id: 2, name: "ann", status: "active" }]);
  users.add({ id: 3, name: "", status: "inactive", local: true });
  assert.deepEqual([...users].map(({ id }) => id), [2, 3, 5]);
  assert.deepEqual(users.available.map(({ id }) => id), [2, 3]);
  assert.deepEqual(users.local, [users.byName("")]);
  assert.equal(users.byName("Ann"), users.get(5));
  assert.equal(users.byName("ANN"), undefined);
  assert.equal(users.size, 3);
  assert.equal(users.nextId, 6);
});

Deno.test("events tell of adding, joining, being local, leaving and removing", () => {
  const users = new UserTable();
  const events = watched(users);
  const ann = users.add({ id: 1, name: "ann", status: "active", local: true });
  assert.deepEqual(events(), ["add ann", "join ann", "add-local ann"]);
  users.update(ann, { status: "inactive" });
  assert.deepEqual(events(), []);
  users.update(ann, { status: "unavailable" });
  assert.deepEqual(events(), ["remove-local ann", "leave ann"]);
  assert.deepEqual([ann.local, users.local, users.available], [false, [], []]);
  users.update(ann, { status: "active", local: true });
  assert.deepEqual(events(), ["join ann", "add-local ann"]);
  assert.equal(users.remove(ann), true);
  assert.deepEqual(events(), ["remove-local ann", "leave ann", "remove ann"]);
  assert.deepEqual([users.remove(ann), users.size, users.local], [false, 0, []]);
  users.add({ id: 1, name: "ann" });
  assert.deepEqual(events(), ["add ann"]);
});

Deno.test("a change gives the previous values of only what changed", () => {
  const users = new UserTable([{ id: 1, name: "ann", hue: 0.5 }]);
  const changes = [];
  users.on("change", ({ previous }) => changes.push(previous));
  users.update(users.get(1), { hue: 0.75, caret: 0 });
  users.update(users.get(1), { hue: 0.75 });
  assert.deepEqual(changes, [{ hue: 0.5 }]);
});

Deno.test("a taken id or name, or a bad value, is refused and changes nothing", () => {
  const users = new UserTable([{ id: 1, name: "ann" }]);
  const flaws = [
    ...[1, 0, 1.5, 2 ** 32].map((id) => ({ id })),
    ...["ann", undefined].map((name) => ({ name })),
    ...[-0.1, 1.1, NaN, "0.5"].map((hue) => ({ hue })),
    { status: "away" },
    { caret: -1 },
    { selection: 0.5 },
  ];
  for (const flaw of flaws) {
    assert.throws(() => users.add({ id: 2, name: "bob", ...flaw }), { code: "invalid-user" });
  }
  assert.throws(() => users.update(users.get(1), { caret: 3, hue: 2 }), /hue.*not 2/);
  assert.throws(() => users.update({ ...users.get(1) }, { hue: 1 }), { code: "invalid-user" });
  assert.deepEqual([users.size, users.get(1).caret], [1, 0]);
});

import assert from "node:assert/strict";
import { isLoopback, parseHost } from "../../../net/transport/address.ts";

Deno.test("a host is split from its port and brought into its form for DNS", () => {
  const cases = {
    "Pad.Example.test": ["pad.example.test", undefined],
    "pad.test:80": ["pad.test", 80],
    "bücher.test:1": ["xn--bcher-kva.test", 1],
    "b%C3%BCcher.test": ["xn--bcher-kva.test", undefined],
    "[0:0::1]:65535": ["::1", 65535],
    "::1": ["::1", undefined],
    "[fe80::1%eth0]:5": ["fe80::1%eth0", 5],
  };
  for (const [text, [hostname, port]] of Object.entries(cases)) {
    assert.deepEqual(parseHost(text), { hostname, port });
  }
  for (const text of ["", ":1", "a b", "a/b", "u@a", "a:x", "a:0", "a:65536", "[a]", "1.2.3.256"]) {
    assert.throws(() => parseHost(text), { code: "invalid-url" }, text);
  }
});

Deno.test("only names and addresses that cannot leave the machine are loopback", () => {
  for (const host of ["localhost", "a.localhost.", "127.9.9.9", "[::1]", "::ffff:127.0.0.1"]) {
    assert.ok(isLoopback(host), host);
  }
  for (const host of ["", "127.0.0.1.test", "localhost.test", "notlocalhost", "::11", "0.0.0.0"]) {
    assert.ok(!isLoopback(host), host);
  }
});

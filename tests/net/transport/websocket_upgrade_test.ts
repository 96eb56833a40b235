import assert from "node:assert/strict";
import {
  checkOrigins,
  isAllowedOrigin,
  upgradeWebSocket,
} from "../../../net/transport/websocket_upgrade.ts";

function allowed(url, origin, origins) {
  return isAllowedOrigin(new Request(url, { headers: origin ? { origin } : {} }), { origins });
}

Deno.test("programs and the server's own page may connect", () => {
  assert.ok(allowed("http://pad.example.org/"));
  for (const site of ["127.0.0.1:80", "localhost:8080", "[::1]:8080", "desk:1", "desk.local:1"]) {
    assert.ok(allowed(`http://${site}/`, `http://${site}`), site);
  }
  assert.ok(allowed("https://pad.example.org/ws", "https://pad.example.org"));
});

Deno.test("other pages may not, unless they are listed", () => {
  const url = "http://127.0.0.1:8080/";
  for (const origin of ["https://other.example", "http://127.0.0.1:8081", "null", "file://"]) {
    assert.ok(!allowed(url, origin), origin);
    assert.ok(!allowed(url, origin, ["https://example.org"]), origin);
    assert.ok(allowed(url, origin, ["*"]), origin);
  }
  assert.ok(allowed(url, "https://example.org", ["HTTPS://Example.org:443/"]));
  assert.ok(!allowed(url, "http://example.org", ["https://example.org"]));
});

Deno.test("a public name that is made to point at the server does not count as its own", () => {
  for (const host of ["rebound.example:8080", "127.0.0.1.example:8080", "localhost.example"]) {
    assert.ok(!allowed(`http://${host}/`, `http://${host}`), host);
  }
});

Deno.test("a refusal is an HTTP error, and a malformed origin an invalid option", () => {
  const request = (headers) => new Request("http://localhost/", { headers });
  assert.equal(upgradeWebSocket(request({ origin: "https://other.example" })).response.status, 403);
  assert.equal(upgradeWebSocket(request({ upgrade: "websocket" })).response.status, 400);
  assert.throws(() => checkOrigins(["example.org"]), { code: "invalid-option" });
});

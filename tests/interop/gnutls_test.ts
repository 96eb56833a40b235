// Chains made by OpenSSL, and judged by GnuTLS, which is Gobby's TLS library, and by us.
import assert from "node:assert/strict";
import { asFiles, OLD_DENO, verdictsOf } from "../support/certificates.ts";
import { testWith } from "../support/needs.ts";
import { listenXmpp } from "../support/xmpp.ts";

const HOST = "pad.example.test";
const CA = "basicConstraints=critical,CA:TRUE";
const names = (list) => `subjectAltName=${list}`;
const NAMED = names(`DNS:${HOST}`);
const within = (rule) => [CA, `nameConstraints=critical,${rule}`];
const ELSEWHERE = within("permitted;DNS:other.test");
const UNKNOWN = "1.2.3.4=critical,ASN1:NULL";
const curve = (name) => ["-newkey", "ec", "-pkeyopt", `ec_paramgen_curve:${name}`];
const RSA = ["-newkey", "rsa:2048"];

/** Each chain gives the extensions of its `root`, of the CAs `via` which it leads, and of its `leaf`. */
const GOOD = {
  "plain": {},
  "two CAs between": { via: [[CA], [CA]] },
  "upper case": { leaf: [names("DNS:PAD.Example.TEST")] },
  "wildcard": { leaf: [names("DNS:*.example.test")] },
  "second name": { leaf: [names(`DNS:a.test,IP:192.0.2.1,DNS:${HOST}`)] },
  "IPv4": { leaf: [names("IP:192.0.2.1")], host: "192.0.2.1" },
  "IPv6": { leaf: [names("IP:2001:db8:0:0:1::1")], host: "2001:db8::1:0:0:1" },
  "permitted name": { via: [within("permitted;DNS:example.test")] },
  "name not excluded": { via: [within("excluded;DNS:other.test")] },
  "path length met": { via: [[`${CA},pathlen:1`], [`${CA},pathlen:0`]] },
  "all usages": {
    via: [[CA, "keyUsage=critical,keyCertSign", "extendedKeyUsage=serverAuth"]],
    leaf: [NAMED, "keyUsage=critical,digitalSignature", "extendedKeyUsage=serverAuth"],
  },
  "root for any purpose": { root: [CA, "extendedKeyUsage=anyExtendedKeyUsage"] },
  "root that bans anyPolicy": { root: [CA, "inhibitAnyPolicy=critical,1"] },
  "RSA": { key: RSA },
  "RSA-PSS": {
    key: RSA,
    sign: ["-sigopt", "rsa_padding_mode:pss", "-sigopt", "rsa_pss_saltlen:-1"],
  },
  "P-384 with SHA-256": { key: curve("P-384") },
  "P-256 with SHA-384": { sign: ["-sha384"] },
  "Ed25519": { key: ["-newkey", "ed25519"] },
};

/** What `{ ca }` accepts, as GnuTLS does, and the runtime's roots do not. */
const GOOD_UNDER_CA = {
  "common name alone": { leaf: [], subject: `/CN=${HOST}` },
  "common name beside an e-mail address": {
    leaf: [names("email:a@b.test")],
    subject: `/CN=${HOST}`,
  },
  "its own CA": { root: [CA, NAMED], leaf: null },
};

const BAD = {
  "other name": { leaf: [names("DNS:other.test")] },
  "common name beside another name": { leaf: [names("DNS:other.test")], subject: `/CN=${HOST}` },
  "common name beside an address": { leaf: [names("IP:192.0.2.1")], subject: `/CN=${HOST}` },
  "two common names": { leaf: [], subject: `/CN=other.test/CN=${HOST}` },
  "address as common name": { leaf: [], subject: "/CN=192.0.2.1", host: "192.0.2.1" },
  "address as host name": { leaf: [names("DNS:192.0.2.1")], host: "192.0.2.1" },
  "name as URI": { leaf: [names(`URI:${HOST}`)] },
  "wildcard behind letters": { leaf: [names("DNS:p*.example.test")] },
  "wildcard in the middle": { leaf: [names("DNS:pad.*.test")] },
  "wildcard for two labels": { leaf: [names("DNS:*.test")] },
  "wildcard under a top domain": { leaf: [names("DNS:*.test")], host: "example.test" },
  "name not permitted": { via: [ELSEWHERE] },
  "name not permitted two CAs up": { via: [ELSEWHERE, [CA]] },
  "name not permitted by the root": { root: ELSEWHERE },
  "name not permitted, for a CA": { via: [ELSEWHERE], leaf: [CA, NAMED] },
  "second name not permitted": {
    via: [within("permitted;DNS:example.test")],
    leaf: [names(`DNS:${HOST},DNS:other.test`)],
  },
  "name excluded": { via: [within("excluded;DNS:example.test")] },
  "common name not permitted": { via: [ELSEWHERE], leaf: [], subject: `/CN=${HOST}` },
  "common name not permitted by the root": { root: ELSEWHERE, leaf: [], subject: `/CN=${HOST}` },
  "address not permitted": {
    via: [within("permitted;IP:198.51.100.0/255.255.255.0")],
    leaf: [names("IP:192.0.2.1")],
    host: "192.0.2.1",
  },
  "e-mail address not permitted": {
    via: [within("permitted;email:other.test")],
    leaf: [names(`DNS:${HOST},email:a@b.test`)],
  },
  "issuer is no CA": { via: [["basicConstraints=CA:FALSE"]] },
  "issuer does not say that it is a CA": { via: [[NAMED]] },
  "path too long": { via: [[`${CA},pathlen:0`], [CA]] },
  "path too long, for a CA": { via: [[`${CA},pathlen:0`], [CA]], leaf: [CA, NAMED] },
  "for clients": { leaf: [NAMED, "extendedKeyUsage=clientAuth"] },
  "for clients, and a CA": { leaf: [CA, NAMED, "extendedKeyUsage=clientAuth"] },
  "issuer for clients": { via: [[CA, "extendedKeyUsage=clientAuth"]] },
  "unknown critical extension": { leaf: [NAMED, UNKNOWN] },
  "unknown critical extension of the issuer": { via: [[CA, UNKNOWN]] },
  "SHA-1": { key: RSA, sign: ["-sha1"] },
};

/** What only node:tls lets us see. */
const BAD_ISSUER = {
  "issuer may not sign certificates": { via: [[CA, "keyUsage=critical,digitalSignature"]] },
};

/** Of its own roots, Deno shows nothing. */
const BAD_ROOT = {
  "root may not sign certificates": { root: [CA, "keyUsage=critical,digitalSignature"] },
  "root is no CA": { root: ["basicConstraints=CA:FALSE"] },
  "path too long for the root": { root: [`${CA},pathlen:0`], via: [[CA]] },
};

async function run(program, args, cwd) {
  return (await new Deno.Command(program, { args, cwd }).output()).success;
}

/** Makes a chain, asks GnuTLS about it, and serves it. */
async function serveChain(title, { root = [CA], via = [], leaf = [NAMED], host = HOST, ...rest }) {
  const { key = curve("P-256"), sign = [], subject = "/CN=leaf" } = rest;
  await using files = await asFiles({ chain: "" });
  const folder = files.chain.replace(/chain$/, "");
  const read = (name) => Deno.readTextFileSync(folder + name);
  const links = [root, ...via, ...leaf ? [leaf] : []];
  for (const [n, extensions] of links.entries()) {
    const args = [
      ..."req -x509 -config /dev/null -nodes -subj".split(" "),
      n > 0 && n === links.length - 1 ? subject : `/CN=${title} ${n}`,
      ...[...key, ...sign, "-keyout", `${n}.key`, "-out", `${n}.pem`],
      ...n > 0 ? ["-CA", `${n - 1}.pem`, "-CAkey", `${n - 1}.key`] : [],
      ...[...extensions, "subjectKeyIdentifier=hash"].flatMap((line) => ["-addext", line]),
    ];
    assert.ok(await run("openssl", args, folder), title);
  }
  const [ca, ...below] = links.map((_, n) => read(`${n}.pem`));
  const cert = below.reverse().join("") || ca;
  await Deno.writeTextFile(files.chain, cert);
  const gnutls = await run("certtool", [
    ..."--verify --load-ca-certificate 0.pem --infile chain".split(" "),
    ...["--verify-hostname", host, "--verify-purpose", "1.3.6.1.5.5.7.3.1"],
  ], folder);
  const site = listenXmpp({ credentials: { cert, key: read(`${links.length - 1}.key`) } });
  return { title, ca, gnutls, site, options: { port: site.port, hostname: host } };
}

testWith(["openssl", "certtool", "npx"], "we accept the chains that GnuTLS does", async (t) => {
  await using stack = new AsyncDisposableStack();
  const chains = [];
  for (
    const entry of Object.entries({ ...GOOD, ...GOOD_UNDER_CA, ...BAD, ...BAD_ISSUER, ...BAD_ROOT })
  ) {
    chains.push(await serveChain(...entry));
    stack.use(chains.at(-1).site);
  }
  await using files = await asFiles({ roots: chains.map(({ ca }) => ca).join("") });

  async function accepts(expected, optionsOf, how) {
    const cases = chains.map((chain) => ({ ...chain.options, ...optionsOf(chain) }));
    const verdicts = await verdictsOf(cases, how);
    const wrong = chains.map(({ title }, n) => [title, verdicts[n]])
      .filter(([title, verdict]) => (verdict === "ok") !== title in expected);
    assert.deepEqual(wrong, []);
  }

  const good = { ...GOOD, ...GOOD_UNDER_CA };
  await t.step("GnuTLS", () => {
    const wrong = chains.filter(({ title, gnutls }) => gnutls !== title in good);
    assert.deepEqual(wrong.map(({ title }) => title), []);
  });
  const asRoots = { flags: [`--cert=${files.roots}`] };
  await t.step("{ ca }", () => accepts(good, ({ ca }) => ({ trust: { ca }, inspectTls: false })));
  await t.step("roots, node:tls", () => {
    return accepts({ ...GOOD, ...BAD_ROOT }, () => ({ inspectTls: true }), asRoots);
  });
  await t.step("roots, Deno.startTls", () => {
    return accepts({ ...GOOD, ...BAD_ROOT, ...BAD_ISSUER }, () => ({ inspectTls: false }), asRoots);
  });
  await t.step("{ ca } on Deno 2.5", () => {
    // It shows no CA between the peer and the root, and takes no CA's certificate for a peer's.
    const expected = { ...good, ...BAD_ISSUER, "path too long for the root": {} };
    delete expected["its own CA"];
    // Nor can it read a root with a critical extension that it does not know.
    delete expected["root that bans anyPolicy"];
    return accepts(expected, ({ ca }) => ({ trust: { ca } }), { deno: OLD_DENO });
  });
});

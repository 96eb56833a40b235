// Appends a line to a note over pinned TLS, after it has seen a wrong pin refused.
import process from "node:process";
import { CertificateError, connect } from "@infinote/infinote";

const [url, fingerprint, path] = process.argv.slice(2);
const wrong = await connect(url, { trust: { fingerprint: "0".repeat(64) } }).catch((e) => e);
console.log(wrong instanceof CertificateError, wrong.code);

const client = await connect(url, { trust: { fingerprint } });
const doc = await client.open(path, { user: "bot", create: true });
doc.insert(doc.length, "héllo 😀\n");
await doc.flush();
console.log(doc.length);
await client.close();

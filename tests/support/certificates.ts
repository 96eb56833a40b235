// Test certificates come from an independent library, so that our own writer is not its own judge.
import * as x509 from "npm:@peculiar/x509@1.12.3";

const DAY_MS = 24 * 60 * 60 * 1000;
const algorithm = { name: "ECDSA", namedCurve: "P-256", hash: "SHA-256" };

/**
 * Makes a certificate for `names`, signed by `issuer` or else by itself, and valid from `from` to
 * `to` days from now. Its `cert` holds the chain.
 */
export async function makeCertificate(options = {}) {
  const { names = ["localhost", "127.0.0.1"], issuer, isCa = false, from = -1, to = 30 } = options;
  const subject = `CN=${options.commonName ?? names[0]}`;
  const keys = await crypto.subtle.generateKey(algorithm, true, ["sign", "verify"]);
  const altNames = names.map((value) => ({ type: /^[\d.]+$/.test(value) ? "ip" : "dns", value }));
  const made = await x509.X509CertificateGenerator.create({
    serialNumber: "01" + crypto.getRandomValues(new Uint8Array(8)).toHex(),
    subject,
    issuer: issuer?.subject ?? subject,
    notBefore: new Date(Date.now() + from * DAY_MS),
    notAfter: new Date(Date.now() + to * DAY_MS),
    signingAlgorithm: algorithm,
    publicKey: keys.publicKey,
    signingKey: issuer?.privateKey ?? keys.privateKey,
    extensions: [
      new x509.BasicConstraintsExtension(isCa, undefined, true),
      ...altNames.length > 0 ? [new x509.SubjectAlternativeNameExtension(altNames)] : [],
    ],
  });
  const pkcs8 = await crypto.subtle.exportKey("pkcs8", keys.privateKey);
  return {
    subject,
    privateKey: keys.privateKey,
    cert: `${made.toString("pem")}\n${issuer?.cert ?? ""}`,
    key: x509.PemConverter.encode(pkcs8, "PRIVATE KEY") + "\n",
    fingerprint: new Uint8Array(await made.getThumbprint("SHA-256")).toHex(),
  };
}

/** Makes a certificate authority. */
export function makeCa(commonName = "Test CA", options = {}) {
  return makeCertificate({ names: [], commonName, isCa: true, ...options });
}

/** Writes each text of `files` into a temporary folder, and gives their paths by the same keys. */
export async function asFiles(files) {
  const folder = await Deno.makeTempDir({ prefix: "certificates-" });
  const paths = { [Symbol.asyncDispose]: () => Deno.remove(folder, { recursive: true }) };
  for (const [name, text] of Object.entries(files)) {
    await Deno.writeTextFile(paths[name] = `${folder}/${name}`, text);
  }
  return paths;
}

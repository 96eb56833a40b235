// Test certificates come from an independent library, so that our own writer is not its own judge.
import * as x509 from "npm:@peculiar/x509@1.12.3";
import { sign } from "node:crypto";
import * as der from "../../net/transport/tls/der.ts";
import { toPem } from "../../net/transport/tls/pem.ts";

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

/** `made` as a certificate of version 1, which that library does not write, signed by `signer`. */
export function asVersion1(made, signer) {
  const parsed = new x509.X509Certificate(made.cert.split(/(?<=END CERTIFICATE-----)/)[0]);
  const signedWith = der.sequence(der.objectId("1.2.840.10045.4.3.2"));
  const body = der.sequence(
    der.integer([1]),
    signedWith,
    new Uint8Array(parsed.issuerName.toArrayBuffer()),
    der.sequence(der.time(parsed.notBefore), der.time(parsed.notAfter)),
    new Uint8Array(parsed.subjectName.toArrayBuffer()),
    new Uint8Array(parsed.publicKey.rawData),
  );
  const signature = der.tagged(0x03, [0], sign("sha256", new Uint8Array(body), signer.key));
  const bytes = new Uint8Array(der.sequence(body, signedWith, signature));
  return { ...made, cert: toPem("CERTIFICATE", bytes), fingerprint: undefined };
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

import * as x509 from "../../net/transport/tls/x509.ts";
import { sign } from "node:crypto";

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

/** `made` as a certificate of version 1, signed by `signer`. It loses its extensions, unless `keep`. */
export function asVersion1(made, signer, { keep = false } = {}) {
  const { asn } = new x509.X509Certificate(made.cert.split(/(?<=END CERTIFICATE-----)/)[0]);
  asn.tbsCertificate.version = 0;
  if (!keep) asn.tbsCertificate.extensions = undefined;
  asn.tbsCertificateRaw = undefined;
  const { tbs } = new x509.X509Certificate(new x509.X509Certificate(asn).rawData);
  asn.signatureValue = new Uint8Array(sign("sha256", new Uint8Array(tbs), signer.key)).buffer;
  const cert = `${new x509.X509Certificate(asn).toString("pem")}\n`;
  return { ...made, cert, fingerprint: undefined };
}

/** `made` with a key that is not its own but claims to be, so that TLS libraries take the pair. */
export function withStolenCertificate(made) {
  const pkcs8 = new Uint8Array(x509.PemConverter.decodeFirst(made.key));
  pkcs8[50] ^= 1;
  return { ...made, key: `${x509.PemConverter.encode(pkcs8, "PRIVATE KEY")}\n` };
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

/** The command for the oldest Deno that we run on. */
export const OLD_DENO = ["npx", "-y", "deno@2.5.0"];

/** How connecting with each of `cases` goes in a Deno of its own: "ok", or the error. */
export async function verdictsOf(cases, { deno = [Deno.execPath()], flags = [] } = {}) {
  await using files = await asFiles({ cases: JSON.stringify(cases) });
  const program = import.meta.resolve("./tls_verdicts.ts");
  const allowed = ["--allow-net=127.0.0.1", `--allow-read=${files.cases}`];
  const args = [...deno.slice(1), "run", "--no-prompt", ...allowed, ...flags, program, files.cases];
  const { stdout } = await new Deno.Command(deno[0], { args, stderr: "inherit" }).output();
  return JSON.parse(new TextDecoder().decode(stdout));
}

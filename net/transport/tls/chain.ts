// Where Deno's node:tls meets a certificate of X.509 version 1, it compares the names along the
// chain in place of the signatures, and skips the proof that the peer has the key.
import { constants, verify, X509Certificate } from "node:crypto";
import { contentOf, partsOf } from "./der.ts";
import type { Certificate } from "./types.ts";

const PEM_BLOCK = /-----BEGIN CERTIFICATE-----[^-]+-----END CERTIFICATE-----/g;
const VERSION_TAG = 0xa0;

/** Whether a certificate is of version 3, as all are that have extensions. */
export function isVersion3({ pem }: Certificate): boolean {
  const [first] = partsOf(partsOf(new X509Certificate(pem).raw)[0]);
  return first[0] === VERSION_TAG && first.at(-1) === 2;
}

/** Whether signatures lead from the first of `chain`, through CAs in it, to one in `ca`. */
export function isSignedBy(chain: readonly Certificate[], ca: string): boolean {
  const anchors = (ca.match(PEM_BLOCK) ?? []).map((pem) => new X509Certificate(pem));
  const now = new Date();
  const issuers = chain.slice(1)
    .filter((issuer) => isVersion3(issuer) && issuer.notBefore <= now && now <= issuer.notAfter)
    .map(({ pem }) => new X509Certificate(pem))
    .filter((issuer) => issuer.ca);
  const reached = new Set([new X509Certificate(chain[0].pem)]);
  for (const link of reached) {
    if (anchors.some((anchor) => anchor.raw.equals(link.raw) || signed(anchor, link))) return true;
    for (const issuer of issuers) if (signed(issuer, link)) reached.add(issuer);
  }
  return false;
}

// Deno's `X509Certificate.verify` knows neither RSA-PSS nor P-521, which its TLS does.
function signed(issuer: X509Certificate, certificate: X509Certificate): boolean {
  if (issuer.subject !== certificate.issuer) return false;
  const [body, , bits] = partsOf(certificate.raw);
  const signature = contentOf(bits).subarray(1);
  const plain = { key: issuer.publicKey };
  const pss = { ...plain, padding: constants.RSA_PKCS1_PSS_PADDING };
  const attempts = [
    () => certificate.verify(plain.key),
    ...[256, 384, 512].flatMap((size) => [
      () => verify(`sha${size}`, body, plain, signature),
      () => verify(`sha${size}`, body, { ...pss, saltLength: size / 8 }, signature),
    ]),
  ];
  return attempts.some((attempt) => {
    try {
      return attempt();
    } catch {
      // The key is of another kind.
      return false;
    }
  });
}

import { Advice } from "../../../core/advice.ts";
import { printable, quoted } from "../../../core/xml/errors.ts";
import { normalizeFingerprint } from "./trust_option.ts";
import {
  type Certificate,
  CertificateError,
  type CertificateProblem,
  type Evidence,
  type Findings,
  type Trust,
  type TrustContext,
} from "./types.ts";

/** Who showed the certificate. */
export type CertificateHost = Omit<TrustContext, "problem">;

/** The CAs that `trust` names, if it is of that form. */
export function caOf(trust: Trust | undefined): string | undefined {
  return typeof trust === "object" && "ca" in trust ? trust.ca : undefined;
}

/** Resolves if `trust` accepts the peer's certificate, and rejects with the reason if not. */
export async function judge(
  evidence: Evidence,
  trust: Trust | undefined,
  peer: CertificateHost,
): Promise<void> {
  const { chain } = evidence;
  if (chain.length === 0) {
    throw new CertificateError("no-certificate", `${peer.hostname} showed no certificate`);
  }
  if (typeof trust === "object" && "fingerprint" in trust) {
    const pinned = normalizeFingerprint(trust.fingerprint);
    if (pinned === chain[0].fingerprint) return;
    throw refusal("fingerprint-mismatch", `is not the pinned one, ${pinned}`, chain, peer);
  }
  const problem = findProblem(chain, await evidence.examine(), peer);
  if (typeof trust === "function") {
    if (await trust(chain, { ...peer, problem }) === true) return;
    throw refusal("certificate-rejected", "was not accepted by the trust callback", chain, peer);
  }
  if (problem) throw problem;
}

function findProblem(
  chain: Certificate[],
  { chainFailure, nameMatches }: Findings,
  peer: CertificateHost,
): CertificateError | undefined {
  const [leaf] = chain;
  const now = new Date();
  const flaws: [CertificateProblem, string][] = [];
  if (leaf.notAfter < now) flaws.push(["expired", `expired on ${leaf.notAfter.toISOString()}`]);
  if (leaf.notBefore > now) {
    flaws.push(["not-yet-valid", `is not valid before ${leaf.notBefore.toISOString()}`]);
  }
  if (chainFailure !== undefined) {
    if (!/^\w*(ISSUER|SELF_SIGNED|LEAF_SIGNATURE)\w*$/.test(chainFailure)) {
      const flaw = `is invalid (${printable(chainFailure)})`;
      if (flaws.length === 0) flaws.push(["invalid-certificate", flaw]);
    } else if (leaf.subject === leaf.issuer) flaws.push(["self-signed", "is self-signed"]);
    else flaws.push(["unknown-issuer", `has the unknown issuer ${quoted(leaf.issuer)}`]);
  }
  if (!nameMatches) {
    const names = leaf.names.slice(0, 5).join(", ") || "no host";
    flaws.push(["name-mismatch", `is for another name (${names})`]);
  }
  if (flaws.length === 0) return undefined;
  return refusal(flaws[0][0], flaws.map(([, text]) => text).join(" and "), chain, peer);
}

function refusal(
  code: CertificateProblem,
  flaw: string,
  chain: Certificate[],
  { hostname }: CertificateHost,
): CertificateError {
  const advice = new Advice(`The certificate of ${hostname} ${flaw}`, (spell) => {
    const option = spell("trust.fingerprint", chain[0].fingerprint);
    return `. If its owner confirms the SHA-256 fingerprint, accept it with ${option}`;
  });
  return advice.attachTo(new CertificateError(code, advice.message(), chain));
}

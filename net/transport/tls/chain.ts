// The runtimes' TLS libraries each leave out other rules, and Deno's node:tls compares only names
// where it meets a certificate of version 1, or a CA's in a peer's place. So a chain that the
// runtime accepts must also pass these. Matching names against constraints is left to the runtime.
import { isIpAddress } from "../address.ts";
import { standsFor } from "./host_names.ts";
import type { Certificate, Expectation, Findings } from "./types.ts";
import {
  BasicConstraintsExtension,
  ExtendedKeyUsage,
  ExtendedKeyUsageExtension,
  KeyUsageFlags,
  KeyUsagesExtension,
  SubjectAlternativeNameExtension,
  X509Certificate,
  X509ChainBuilder,
  X509ChainBuildError,
} from "./x509.ts";

const PEM_BLOCK = /-----BEGIN CERTIFICATE-----[^-]+-----END CERTIFICATE-----/g;
const NAME_CONSTRAINTS = "2.5.29.30";
const ANY_PURPOSE = "2.5.29.37.0";
/**
 * Key usage, alternative names, basic and name constraints, policies, extended key usage, and the
 * ban on `anyPolicy`, which binds only those who ask for a policy.
 */
const MAY_BE_CRITICAL = [15, 17, 19, 30, 32, 37, 54].map((arc) => `2.5.29.${arc}`);

/** A certificate, with what the rules ask of it. */
export class ParsedCertificate extends X509Certificate {
  get isVersion3(): boolean {
    return this.asn.tbsCertificate.version === 2;
  }

  get isCa(): boolean {
    return this.getExtension(BasicConstraintsExtension)?.ca === true;
  }

  get isCurrent(): boolean {
    const now = new Date();
    return this.notBefore <= now && now <= this.notAfter;
  }

  /** Its alternative names of these types. */
  names(...types: ("dns" | "ip")[]): string[] {
    const all = this.getExtension(SubjectAlternativeNameExtension)?.names.items ?? [];
    return all.filter(({ type }) => types.some((one) => one === type)).map(({ value }) => value);
  }

  allows(usage: KeyUsageFlags): boolean {
    return ((this.getExtension(KeyUsagesExtension)?.usages ?? usage) & usage) !== 0;
  }

  serves(purpose: ExtendedKeyUsage): boolean {
    const usages = this.getExtension(ExtendedKeyUsageExtension)?.usages ?? [purpose];
    return usages.includes(purpose) || usages.includes(ANY_PURPOSE);
  }
}

/**
 * Examines a chain that the runtime has accepted. With `leafOnly` the runtime hides the issuers
 * that the peer sent, so that its word must do for them.
 */
export async function examineChain(
  chain: readonly Certificate[],
  { ca, hostname }: Expectation,
  { leafOnly = false } = {},
): Promise<Findings> {
  const shown = chain.map(({ pem }) => new ParsedCertificate(pem));
  const found = ca === undefined ? await pathWithin(shown) : await pathTo(ca, shown);
  const path = found ?? shown.slice(0, 1);
  // Constraints bind only alternative names, and no public CA does without those.
  const commonNameCounts = ca !== undefined && !(leafOnly && !found) && !isConstrained(path);
  const nameMatches = hostname === undefined || isFor(path[0], hostname, commonNameCounts);
  if (!found && !leafOnly) return { chainFailure: "UNABLE_TO_GET_ISSUER_CERT", nameMatches };

  const { serverAuth, clientAuth } = ExtendedKeyUsage;
  const purpose = hostname === undefined ? clientAuth : serverAuth;
  const chainFailure = (ca === undefined ? flawUnderRoots(shown) : undefined) ??
    path.map((_, depth) => flawAt(path, depth, purpose)).find(Boolean);
  return { chainFailure, nameMatches };
}

/** The signatures that lead from the peer's certificate to one in `ca`. */
async function pathTo(
  ca: string,
  [leaf, ...issuers]: ParsedCertificate[],
): Promise<ParsedCertificate[] | undefined> {
  const trustAnchors = (ca.match(PEM_BLOCK) ?? []).map((pem) => new ParsedCertificate(pem))
    .filter((anchor) => anchor.isCurrent || anchor.equal(leaf));
  if (trustAnchors.length === 0) return undefined;
  const certificates = issuers.filter((issuer) => issuer.isVersion3 && issuer.isCurrent);
  try {
    const builder = new X509ChainBuilder({ certificates });
    return parseAll(await builder.buildToAnchor(leaf, { trustAnchors }));
  } catch (error) {
    if (error instanceof X509ChainBuildError) return undefined;
    throw error;
  }
}

/** The signatures as far as they lead. Deno shows its roots only to whoever has `--allow-sys`. */
async function pathWithin([leaf, ...issuers]: ParsedCertificate[]): Promise<ParsedCertificate[]> {
  return parseAll(await new X509ChainBuilder({ certificates: issuers }).build(leaf));
}

function parseAll(certificates: Iterable<X509Certificate>): ParsedCertificate[] {
  return Array.from(certificates, ({ rawData }) => new ParsedCertificate(rawData));
}

/** Without the roots, we cannot make up for the signatures that Deno leaves unchecked. */
function flawUnderRoots(shown: ParsedCertificate[]): string | undefined {
  if (shown[0].isCa) return "it is a CA's, which only { ca } can vouch for";
  const old = shown.find(({ isVersion3 }) => !isVersion3);
  return old && `${old.subject} is older than X.509 version 3`;
}

function flawAt(
  path: ParsedCertificate[],
  depth: number,
  purpose: ExtendedKeyUsage,
): string | undefined {
  const link = path[depth];
  const isTop = depth === path.length - 1;
  const unknown = link.extensions.find(({ critical, type }) => {
    return critical && !MAY_BE_CRITICAL.includes(type);
  });
  if (unknown) return `${link.subject} has the unknown critical extension ${unknown.type}`;
  if (!link.serves(purpose)) return `${link.subject} is for another purpose`;
  if (!isTop && link.signatureAlgorithm.hash?.name === "SHA-1") {
    return `${link.subject} is signed with SHA-1`;
  }
  if (depth === 0) {
    if (!link.isVersion3) return "it is older than X.509 version 3";
    if (link.isCa && isConstrained(path)) return "it is a CA's, under name constraints";
    return link.allows(KeyUsageFlags.digitalSignature) ? undefined : "its key may not sign";
  }
  if ((link.isVersion3 && !link.isCa) || !link.allows(KeyUsageFlags.keyCertSign)) {
    return `${link.subject} may not issue certificates`;
  }
  const below = path.slice(1, depth).filter(({ subject, issuer }) => subject !== issuer).length;
  const { pathLength = Infinity } = link.getExtension(BasicConstraintsExtension) ?? {};
  return below > pathLength ? `${link.subject} allows ${pathLength} CAs below it` : undefined;
}

function isConstrained([, ...issuers]: ParsedCertificate[]): boolean {
  return issuers.some((issuer) => issuer.getExtension(NAME_CONSTRAINTS) !== null);
}

function isFor(leaf: ParsedCertificate, hostname: string, commonNameCounts: boolean): boolean {
  const isAddress = isIpAddress(hostname);
  let names = leaf.names(isAddress ? "ip" : "dns");
  if (commonNameCounts && !isAddress && leaf.names("dns", "ip").length === 0) {
    names = leaf.subjectName.getField("CN");
    if (names.length > 1) return false;
  }
  return names.some((name) => standsFor(name, hostname));
}

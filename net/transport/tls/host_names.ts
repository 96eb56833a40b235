import { isIpAddress } from "../address.ts";

/**
 * Whether a name in a certificate stands for `hostname`, by RFC 9525: a `*` is a whole first label,
 * with at least two behind it, and stands for one label.
 */
export function standsFor(name: string, hostname: string): boolean {
  if (isIpAddress(hostname)) return isIpAddress(name) && inOneForm(name) === inOneForm(hostname);
  // Lowering the case of other letters can give ASCII: the Kelvin sign becomes a "k".
  if (!/^[!-~]+$/.test(name)) return false;
  const [first, ...rest] = name.toLowerCase().split(".");
  const [hostFirst, ...hostRest] = hostname.toLowerCase().split(".");
  return rest.join(".") === hostRest.join(".") &&
    (first === hostFirst || (first === "*" && rest.length >= 2));
}

function inOneForm(address: string): string {
  const url = `http://[${address}]`;
  return URL.canParse(url) ? new URL(url).hostname : address;
}

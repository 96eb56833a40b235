import { quoted } from "../../core/xml/errors.ts";
import { ConnectionError } from "../errors.ts";
import type { Address } from "../runtime/types.ts";

/** The port of an infinote server, unless a URL or an SRV record gives another. */
export const DEFAULT_PORT = 6523;

export type { Address };

const IPV4 = /^\d+\.\d+\.\d+\.\d+$/;
const HOST_AND_PORT = /^(?:\[([^\]]+)\]|([^:/?#@\\\s[\]]+))(?::(\d*))?$/;

/** Whether a host, as {@linkcode parseHost} gives it, is an IP address. */
export function isIpAddress(hostname: string): boolean {
  return hostname.includes(":") || IPV4.test(hostname);
}

/** Whether a name or an address always means this machine. */
export function isLoopback(hostname: string): boolean {
  const host = hostname.toLowerCase().replace(/^\[|\]$|\.$/g, "");
  if (!isIpAddress(host)) return host === "localhost" || host.endsWith(".localhost");
  return host === "::1" || /^(?:::ffff:)?127\.[\d.]+$|^::ffff:7f[\da-f]{2}:[\da-f]+$/.test(host);
}

/** Writes `host:port`, with brackets around an IPv6 address. */
export function formatAddress({ hostname, port }: Address): string {
  return `${hostname.includes(":") ? `[${hostname}]` : hostname}:${port}`;
}

/** Splits `host`, `host:port` or `[v6]:port`. A name comes out in lower case and in Punycode. */
export function parseHost(text: string): { hostname: string; port?: number } {
  const isBareIpv6 = !text.startsWith("[") && text.indexOf(":") !== text.lastIndexOf(":");
  const [, ipv6, name, digits] = HOST_AND_PORT.exec(isBareIpv6 ? `[${text}]` : text) ?? [];
  const [literal, zone] = ipv6?.split("%") ?? [];
  const host = literal === undefined ? name ?? "" : `[${literal}]`;
  if (!URL.canParse(`http://${host}/`)) {
    throw new ConnectionError("invalid-url", `${quoted(text)} is not a host name or an address`);
  }
  const hostname = new URL(`http://${host}/`).hostname.replace(/^\[|\]$/g, "");
  return {
    hostname: zone ? `${hostname}%${zone}` : hostname,
    port: digits ? checkedPort(Number(digits)) : undefined,
  };
}

/** Gives `port` back if one can connect to it. */
export function checkedPort(port: number): number {
  if (Number.isInteger(port) && port > 0 && port <= 0xffff) return port;
  throw new ConnectionError("invalid-url", `A port is a number from 1 to 65535, not ${port}`);
}

/** Socket addresses as configs and traces spell them. */
import { SocketAddress, isIPv6 } from 'node:net';

export type Address =
  | { kind: 'ip'; ip: string; port: number }
  | { kind: 'host'; host: string; port: number }
  | { kind: 'unix'; path: string }
  | { kind: 'abstract'; name: string };

/** The port of an address that ends in `:*`, which only `listen` takes. */
export const ANY_PORT = -1;

const HOST_NAME = /^(?=.{1,253}$)[a-z0-9_]([a-z0-9_-]*[a-z0-9_])?(\.[a-z0-9_]([a-z0-9_-]*[a-z0-9_])?)*$/s;

/** This matches what `isIPv4` does. Every build reads the name servers, and few need node:net for anything else. */
const IPV4 = /^(?:(?:25[0-5]|2[0-4]\d|1\d\d|[1-9]?\d)(?:\.(?!$)|$)){4}$/;

export function isIp(text: string): boolean {
  return text.includes(':') ? isIPv6(text) : IPV4.test(text);
}

/** Returns one spelling for each address: IPv6 compressed, and an IPv4-mapped address as IPv4. */
export function canonicalIp(ip: string): string {
  if (!ip.includes(':')) return ip;
  return new SocketAddress({ address: ip, family: 'ipv6' }).address.replace(/^::ffff:(?=\d+\.)/, '');
}

export function canonicalHost(host: string): string {
  return host.toLowerCase().replace(/\.$/, '');
}

export function isHostName(host: string): boolean {
  return HOST_NAME.test(host) && !/^[\d.]+$/.test(host);
}

/** Reads `1.2.3.4:80`, `[::1]:80`, `example.org:443`, `unix:/path` or `unix:@name`. */
export function parseAddress(text: string): Address | undefined {
  if (text.startsWith('unix:@')) return { kind: 'abstract', name: text.slice('unix:@'.length) };
  if (text.startsWith('unix:'))
    return text === 'unix:' ? undefined : { kind: 'unix', path: text.slice('unix:'.length) };
  const parts = /^(?:\[(.+)\]|([^:]+)):(\d{1,5}|\*)$/s.exec(text);
  const port = parts?.[3] === '*' ? ANY_PORT : Number(parts?.[3]);
  if (!parts || port > 65535) return undefined;
  const [, bracketed, plain = ''] = parts;
  if (bracketed) return isIPv6(bracketed) ? { kind: 'ip', ip: canonicalIp(bracketed), port } : undefined;
  if (isIp(plain)) return { kind: 'ip', ip: plain, port };
  const host = canonicalHost(plain);
  return isHostName(host) ? { kind: 'host', host, port } : undefined;
}

/** Gives an address's host or IP as it stands before the port. */
export function hostText(address: Extract<Address, { port: number }>): string {
  if (address.kind === 'host') return address.host;
  return address.ip.includes(':') ? `[${address.ip}]` : address.ip;
}

/** Gives the one spelling of an address. */
export function addressText(address: Address): string {
  if ('port' in address) return `${hostText(address)}:${address.port === ANY_PORT ? '*' : address.port}`;
  return address.kind === 'unix' ? `unix:${address.path}` : `unix:@${address.name}`;
}

export const hasAnyPort = (address: Address): boolean => 'port' in address && address.port === ANY_PORT;

export function isLoopback(ip: string): boolean {
  return ip.startsWith('127.') || ip === '::1';
}

/** The wildcard address: every interface to `bind`, and loopback to `connect`. */
export function isUnspecified(ip: string): boolean {
  return ip === '0.0.0.0' || ip === '::';
}

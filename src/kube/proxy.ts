// Which proxy the environment names for an address, by the rules of Go's net/http and so of kubectl.
import { BlockList, isIP } from "node:net";
import { type ConnectionOptions, checkServerIdentity } from "node:tls";
import { domainToASCII } from "node:url";

export type Environment = Readonly<Record<string, string | undefined>>;

const PROXY_SCHEMES = ["http:", "https:", "socks5:", "socks5h:"];
const LOOPBACK = ["127.0.0.0/8", "::1"];

/** Undefined for a direct connection. */
export function proxyFor(target: URL, env: Environment): URL | undefined {
  const variable = (name: string): string => env[name] || env[name.toLowerCase()] || "";
  const isHttps = target.protocol === "https:";
  const name = isHttps ? "HTTPS_PROXY" : "HTTP_PROXY";
  const [host, port] = [withoutBrackets(target.hostname), target.port || (isHttps ? "443" : "80")];
  const exceptions = [...LOOPBACK, ...variable("NO_PROXY").toLowerCase().split(",")];
  if (!variable(name) || host === "localhost") return undefined;
  if (exceptions.some((entry) => covers(entry.trim(), host, port))) return undefined;
  return parseProxy(variable(name), name);
}

/** The error does not quote the address, which may hold a password. */
export function parseProxy(text: string, source: string): URL {
  const address = text.includes("://") ? text : `http://${text}`;
  const proxy = URL.canParse(address) ? new URL(address) : undefined;
  if (!proxy?.hostname || !PROXY_SCHEMES.includes(proxy.protocol) || /%(?![\da-f]{2})/i.test(address)) {
    throw new Error(`${source} is not the address of an HTTP or SOCKS5 proxy. Write it as http://HOST:PORT`);
  }
  // Go leaves names to the proxy under either scheme.
  return new URL(proxy.href.replace(/^socks5:/, "socks5h:"));
}

/** The SOCKS agent keeps an IP address from TLS, which would then check the certificate against "localhost". */
export function tlsOptionsFor(proxy: URL | undefined, host: string): Pick<ConnectionOptions, "checkServerIdentity"> {
  if (!proxy?.protocol.startsWith("socks")) return {};
  return { checkServerIdentity: (_, certificate) => checkServerIdentity(withoutBrackets(host), certificate) };
}

/** For the end of an error's message. */
export function through(proxy: URL | undefined): string {
  return proxy ? ` (through the proxy ${proxy.host})` : "";
}

/** Whether one entry of NO_PROXY covers the host. One that makes no sense covers nothing. */
function covers(entry: string, host: string, port: string): boolean {
  if (entry === "*") return true;
  const [, network, bits] = /^(.+)\/(\d{1,3})$/.exec(entry) ?? [];
  if (network) return isInNetwork(host, network, Number(bits));
  const [, name = entry, onlyPort] = /^(\[.*\]|[^:]*):(\d*)$/.exec(entry) ?? [];
  if (onlyPort && onlyPort !== port) return false;
  if (isIP(host)) return isInNetwork(host, withoutBrackets(name));
  const [, subdomainsOnly, rest = ""] = /^(\*?\.)?(.*)$/s.exec(name) ?? [];
  const domain = /^[ -~]*$/.test(rest) ? rest : domainToASCII(rest);
  return domain !== "" && (host.endsWith(`.${domain}`) || (!subdomainsOnly && host === domain));
}

function isInNetwork(host: string, network: string, bits?: number): boolean {
  const familyOf = (address: string): "ipv4" | "ipv6" => (isIP(address) === 4 ? "ipv4" : "ipv6");
  const allBits = isIP(network) === 4 ? 32 : 128;
  if (!isIP(host) || !isIP(network) || (bits ?? 0) > allBits) return false;
  // BlockList finds an IPv4 address in ::/0, and Go does not.
  if (isIP(host) === 4 && isIP(network) === 6 && (bits ?? allBits) < 96) return false;
  const list = new BlockList();
  list.addSubnet(network, bits ?? allBits, familyOf(network));
  return list.check(host, familyOf(host));
}

function withoutBrackets(host: string): string {
  return host.replace(/^\[(.*)\]$/, "$1");
}

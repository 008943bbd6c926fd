import net from "node:net";
import { Failure } from "../../failure.ts";

const SCHEMES = ["http:", "https:", "socks5:", "socks5h:", "socks4:", "socks4a:", "socks:"];

/** The proxy that kubectl would take to a cluster: the kubeconfig's, or else the environment's as Go reads it. */
export function proxyFor(cluster: { server: string; proxyUrl?: string }, env: NodeJS.ProcessEnv): URL | undefined {
  if (cluster.proxyUrl) return parseProxy(cluster.proxyUrl, "The kubeconfig's proxy-url");
  const read = (name: string): string => env[name] || env[name.toLowerCase()] || "";
  const server = new URL(cluster.server);
  const variable = server.protocol === "http:" ? "HTTP_PROXY" : "HTTPS_PROXY";
  const proxy = read(variable);
  if (proxy === "" || isExempt(server, read("NO_PROXY"))) return undefined;
  return parseProxy(proxy.includes("://") ? proxy : `http://${proxy}`, variable);
}

/** The message leaves the text out, since it may have a password. */
function parseProxy(text: string, source: string): URL {
  const url = URL.canParse(text) ? new URL(text) : undefined;
  if (!url?.hostname || !SCHEMES.includes(url.protocol))
    throw new Failure(`${source} is not a proxy's URL. It must begin with http://, https:// or socks5://.`);
  // With Go it is always the proxy that resolves the server's name.
  return url.protocol === "socks5:" ? new URL(url.href.replace("socks5:", "socks5h:")) : url;
}

function isExempt(server: URL, noProxy: string): boolean {
  const host = server.hostname.replace(/^\[|\]$/g, "");
  const port = server.port || (server.protocol === "http:" ? "80" : "443");
  if (host === "localhost" || isWithin(host, "127.0.0.0/8") || isWithin(host, "::1")) return true;

  return noProxy.split(",").some((text) => {
    const entry = text.trim().toLowerCase();
    if (entry === "*" || isWithin(host, entry)) return true;
    const [, name = "", entryPort = port] = /^\[?(.+?)\]?(?::(\d+))?$/.exec(entry) ?? [];
    if (name === "" || entryPort !== port) return false;
    if (net.isIP(host)) return !net.isIP(entry) && isWithin(host, name);
    // `example.com` covers itself too, and `.example.com` only what is below it.
    const domain = name.replace(/^\*\./, ".");
    return domain.startsWith(".") ? host.endsWith(domain) : `.${host}`.endsWith(`.${domain}`);
  });
}

/** `range` is an address, with or without the length of a prefix. */
function isWithin(host: string, range: string): boolean {
  const [, address = "", length] = /^([^/]+)(?:\/(\d+))?$/.exec(range) ?? [];
  const version = net.isIP(address);
  const [family, bits] = version === 4 ? (["ipv4", 32] as const) : (["ipv6", 128] as const);
  if (version === 0 || net.isIP(host) !== version || Number(length) > bits) return false;
  const block = new net.BlockList();
  block.addSubnet(address, Number(length ?? bits), family);
  return block.check(host, family);
}

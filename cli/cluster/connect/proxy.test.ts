import { expect, test } from "vitest";
import { proxyFor } from "./proxy.ts";

const HTTPS_PROXY = "http://proxy.example:3128/";
const server = "https://api.corp.example:6443";

test.for([
  [server, "", true],
  [server, "*", false],
  [server, "other.example, CORP.example", false],
  [server, "orp.example", true],
  [server, ".corp.example", false],
  [server, "*.corp.example", false],
  [server, ".api.corp.example", true],
  [server, "api.corp.example:6443", false],
  [server, "api.corp.example:443", true],
  ["https://api.corp.example", "api.corp.example:443", false],
  ["https://192.0.2.7:6443", "192.0.2.0/24", false],
  ["https://192.0.2.7:6443", "192.0.2.7:6443", false],
  ["https://192.0.2.7:6443", "198.51.100.0/24,2.7,192.0.2.7:1,192.0.2.0/99", true],
  ["https://[2001:db8::1]", "2001:db8::/32", false],
  ["https://[2001:db8::1]", "[2001:db8:0::1]:443", false],
  ["https://[2001:db8::1]", "2001:db8::2", true],
  ["https://localhost:6443", "", false],
  ["https://127.0.0.1:6443", "", false],
  ["https://[::1]:6443", "", false],
])("%s with NO_PROXY=%s goes through the proxy: %s", ([address, NO_PROXY, isProxied]) => {
  expect(proxyFor({ server: address }, { HTTPS_PROXY, NO_PROXY })?.href).toBe(isProxied ? HTTPS_PROXY : undefined);
});

test.for([
  [{ https_proxy: "proxy.example:3128" }, HTTPS_PROXY],
  [{ HTTPS_PROXY, https_proxy: "http://other.example" }, HTTPS_PROXY],
  [{ HTTPS_PROXY, no_proxy: "corp.example" }, undefined],
  [{ HTTP_PROXY: HTTPS_PROXY }, undefined],
  [{ HTTPS_PROXY: "socks5://proxy.example:1080" }, "socks5h://proxy.example:1080"],
])("the environment %j", ([env, expected]) => expect(proxyFor({ server }, env)?.href).toBe(expected));

test("the kubeconfig's proxy-url wins over all of it", () => {
  const cluster = { server: "https://localhost", proxyUrl: "https://own.example/" };
  expect(proxyFor(cluster, { HTTPS_PROXY, NO_PROXY: "*" }).href).toBe("https://own.example/");
});

test("a proxy that is no URL is refused, without its password", () => {
  expect(() => proxyFor({ server }, { HTTPS_PROXY: "ftp://me:hush@proxy.example" })).toThrow(
    /^HTTPS_PROXY is not a proxy's URL(?!.*hush)/,
  );
});

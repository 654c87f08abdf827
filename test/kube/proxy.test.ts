import fc from "fast-check";
import { expect, test } from "vitest";
import { proxyFor } from "../../src/kube/proxy.js";

const chosen = (address: string, env: Record<string, string>) => proxyFor(new URL(address), env)?.href;
const HTTPS_PROXY = "http://proxy.example:3128/";

test.each([
  ["api.corp.example", "corp.example", true],
  ["corp.example", "corp.example", true],
  ["notcorp.example", "corp.example", false],
  ["corp.example", ".corp.example", false],
  ["corp.example", "*.corp.example", false],
  ["api.corp.example", "*.corp.example", true],
  ["api.corp.example", "other.example , CORP.example", true],
  ["api.corp.example:6443", "corp.example:6443", true],
  ["api.corp.example", "corp.example:6443", false],
  ["api.corp.example", "corp.example:443", true],
  ["bücher.example", "bücher.example", true],
  ["api.corp.example", "*", true],
  ["api.corp.example", ",,:443,.", false],
  ["10.96.0.1", "10.96.0.0/12", true],
  ["10.112.0.1", "10.96.0.0/12", false],
  ["10.96.0.1", "10.96.0.0/99", false],
  ["10.96.0.1", "0.1", false],
  ["10.96.0.1", "::/0", false],
  ["[fd00::1]", "fd00::/8", true],
  ["[fd00::1]", "fd00:0::1", true],
  ["[fd00::1]:6443", "[fd00::1]:6443", true],
  ["localhost", "", true],
  ["127.8.0.1", "", true],
  ["[::1]", "", true],
])("%s with NO_PROXY=%j goes direct: %s", (host, NO_PROXY, isDirect) => {
  expect(chosen(`https://${host}`, { HTTPS_PROXY, NO_PROXY })).toBe(isDirect ? undefined : HTTPS_PROXY);
});

test("upper case comes first, a scheme is optional, and HTTP_PROXY is not for HTTPS", () => {
  const address = "https://api.example";
  expect(chosen(address, { HTTPS_PROXY: "a:1", https_proxy: "b:1" })).toBe("http://a:1/");
  expect(chosen(address, { HTTPS_PROXY: "", https_proxy: "b:1" })).toBe("http://b:1/");
  expect(chosen(address, { HTTPS_PROXY, no_proxy: "example" })).toBeUndefined();
  expect(chosen(address, { HTTP_PROXY: "a:1" })).toBeUndefined();
});

test.each(["ftp://me:hunter2@proxy", "http://me:hunter2@proxy:port", "http://me:hunter2%@proxy"])(
  "%s is refused without its password",
  (address) => {
    expect(() => chosen("https://api.example", { HTTPS_PROXY: address })).toThrow(/^HTTPS_PROXY is not(?!.*hunter2)/);
  },
);

test("no entry of NO_PROXY throws, or undoes another", () => {
  const piece = fc.constantFrom(..."*.:/[], %é".split(""), "10.0.0.1", "::", "fe80::1", "8", "129", "example");
  const host = fc.constantFrom("10.0.0.1", "[fe80::1]", "api.example");
  const holds = fc.property(fc.array(piece), host, (pieces, target) => {
    expect(chosen(`https://${target}`, { HTTPS_PROXY, NO_PROXY: `${pieces.join("")},${target}` })).toBeUndefined();
  });
  fc.assert(holds, { seed: 1, numRuns: 2000 });
});

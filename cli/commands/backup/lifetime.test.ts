import { expect, test } from "vitest";
import { requireLifetime, requireSameLifetime } from "./lifetime.ts";

const production = { metadata: { name: "production", namespace: "shop" }, spec: { instance: "app", name: "main" } };
const lost = { ...production, status: { conditions: [{ type: "Ready", status: "False", reason: "BranchLost" }] } };
const preview = { metadata: { name: "side", namespace: "shop" }, spec: { instance: "app", ttl: "1d" } };

test.for([{ instance: "app", name: "main" }, { path: "shop/app/main/20260131-020000-5f1c2a9e.dump" }])(
  "a restore of %j needs a lifetime only while its original is there",
  (source) => {
    expect(() => requireLifetime([preview, production], source, {})).toThrow("copy beside Branch production");
    expect(() => requireLifetime([production], source, { ttl: "3d" })).not.toThrow();
    expect(() => requireLifetime([production], source, { expiry: false })).not.toThrow();
    expect(() => requireLifetime([preview], source, {})).not.toThrow();
    expect(() => requireLifetime([lost], source, {})).not.toThrow();
  },
);

test("a restore never changes when an existing Branch expires", () => {
  expect(() => requireSameLifetime(production, { ttl: "1d" })).toThrow("does not expire");
  expect(() => requireSameLifetime(preview, { ttl: "7d" })).toThrow("has a ttl of 1d");
  expect(() => requireSameLifetime(preview, { expiry: false })).toThrow("Leave out --no-expiry");
  expect(() => requireSameLifetime(production, { expiry: false })).not.toThrow();
  expect(() => requireSameLifetime(preview, { ttl: "24h" })).not.toThrow();
  expect(() => requireSameLifetime(preview, {})).not.toThrow();
});

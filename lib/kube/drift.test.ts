import { expect, test } from "vitest";
import { contains } from "./drift.ts";

test.for([
  [
    "defaults and other people's fields",
    { a: 1, b: 2, list: [{ name: "x" }, { name: "y", port: 1 }] },
    { a: 1, list: [{ name: "y" }] },
  ],
  ["a respelt quantity", { cpu: "1", memory: "1536Mi" }, { cpu: "1000m", memory: "1.5Gi" }],
  ["zero values that the server omits", {}, { readOnly: false, labels: {}, env: [] }],
])("%s: no drift", ([, live, wanted]) => expect(contains(live, wanted)).toBe(true));

test.for([
  ["another value", { a: "x" }, { a: "y" }],
  ["a missing item", { list: [{ name: "x" }] }, { list: [{ name: "y" }] }],
  ["an added argument", { args: ["--tls", "--no-tls"] }, { args: ["--tls"] }],
  ["a switch that was turned on", { automount: true }, { automount: false }],
])("%s: drift", ([, live, wanted]) => expect(contains(live, wanted)).toBe(false));

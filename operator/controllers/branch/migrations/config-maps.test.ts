import { expect, test } from "vitest";
import { loadHistory } from "./config-maps.ts";

test.for([
  ["text", { data: { "1.edgeql": "x".repeat(2 ** 20) } }],
  ["binary", { binaryData: { "1.edgeql": Buffer.alloc(2 ** 20).toString("base64") } }],
])("ConfigMaps of %s are fetched only until they pass the size limit", async ([, contents]) => {
  const fetched = [];
  const fetch = async (_, name) => {
    fetched.push(name);
    return { metadata: { name }, ...contents };
  };
  const names = Array.from({ length: 256 }, (_, index) => `m${index}`);

  await expect(loadHistory({ fetch }, names)).rejects.toMatchObject({
    reason: "InvalidMigrations",
    message: expect.stringContaining("more than 32 MiB"),
  });
  expect(fetched).toHaveLength(33);
});

import { expect, test } from "vitest";
import { objectionsTo } from "./limits.ts";

test.for(["1ms", "999 milliseconds", "500000us", "PT0.5S", "0.01m", "0s 10ms"])(
  "an idle limit of %s is too short",
  (value) => {
    expect(objectionsTo({ config: { session_idle_timeout: value } })).toHaveProperty("session_idle_timeout");
  },
);

test.for(["0s", "PT0S", "1s", "1000ms", "1m", "PT1M", "1 minute", "1h 1ms"])(
  "an idle limit of %s is taken",
  (value) => {
    expect(objectionsTo({ config: { session_idle_timeout: value } })).toEqual({});
  },
);

test.for([
  ["128KiB", undefined, Infinity, "at least 16MiB"],
  ["3GiB", "2Gi", 2 ** 34, "memory limit of 2 GiB"],
  ["1TiB", undefined, 2 ** 34, "node's memory of 16 GiB"],
  ["32GiB", "64Gi", 2 ** 34, "node's memory of 16 GiB"],
])("shared_buffers of %s is refused with a limit of %s", ([shared_buffers, memory, node, words]) => {
  const spec = { config: { shared_buffers }, resources: { limits: { memory } } };
  expect(objectionsTo(spec, node).shared_buffers).toContain(words);
});

test("shared_buffers that fits is taken", () => {
  expect(objectionsTo({ config: { shared_buffers: "8GiB" } }, 2 ** 34)).toEqual({});
});

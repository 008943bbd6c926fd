import { expect, test } from "vitest";
import { isStranded } from "./stranded.ts";

const at = (seconds) => seconds * 1000;
const pod = (startedAt, ready, started = true) => ({
  metadata: {},
  status: {
    conditions: [{ type: "Ready", status: ready }],
    containerStatuses: [
      { name: "gel", started, state: { running: { startedAt: new Date(at(startedAt)).toISOString() } } },
    ],
  },
});

test.for([
  ["is still not ready well after the failover", pod(0, "False"), 120, true],
  ["may still reconnect", pod(0, "False"), 110, false],
  ["is ready", pod(0, "True"), 120, false],
  ["has started since", pod(101, "False"), 500, false],
  ["is still starting", pod(0, "False", false), 500, false],
])("a server that %s", ([, server, now, verdict]) => {
  expect(isStranded(server, at(100), at(now))).toBe(verdict);
});

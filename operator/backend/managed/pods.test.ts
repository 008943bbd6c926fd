import { expect, test } from "vitest";
import { isStuckOnOldImage } from "./pods.ts";

const podWith = (image, state, metadata = {}) => ({
  metadata: { annotations: { "cnpg.io/podSpec": JSON.stringify({ containers: [{ image }] }) }, ...metadata },
  spec: { containers: [{ name: "postgres", image: `mirror.example/${image}` }] },
  status: { containerStatuses: [{ name: "postgres", state }] },
});
const waiting = { waiting: { reason: "ImagePullBackOff" } };

test.each([
  ["waits for a mistyped image", podWith("postgresql:17-typo", waiting), true],
  ["waits for the Cluster's image, through a mirror", podWith("postgresql:17", waiting), false],
  ["still serves with the old image", podWith("postgresql:17.4", { running: {} }), false],
  ["is being deleted already", podWith("postgresql:17-typo", waiting, { deletionTimestamp: "now" }), false],
  ["does not say what it was made for", podWith("postgresql:17-typo", waiting, { annotations: {} }), false],
])("a pod that %s", (_, pod, isStuck) => expect(isStuckOnOldImage(pod, "postgresql:17")).toBe(isStuck));

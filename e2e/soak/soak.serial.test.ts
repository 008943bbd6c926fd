import { afterAll, expect, test } from "vitest";
import { installOperator, operatorImage, useNamespace } from "../support/cluster.ts";
import { soak } from "./run.ts";
import { SAFEGUARDS } from "./safeguards.ts";

const [sound, broken] = [await useNamespace(), await useNamespace()];
const SLOW = { timeout: 1_800_000 };
const common = { sparesApiServer: true, say: () => undefined };

afterAll(() => installOperator(operatorImage));

test("a short run of faults loses nothing, leaves nothing and tells no secret", SLOW, async () => {
  const tally = await soak({ namespace: sound.name, seed: "short", faults: 20, ...common });
  expect(Object.values(tally.faults).reduce((sum, count) => sum + count)).toBe(20);
  expect(tally.rows).toBeGreaterThan(20);
  expect(tally.secrets).toBeGreaterThan(6);
  expect(tally.logs).toBeGreaterThan(2);
});

test("the run fails when a reset token can act twice", SLOW, async () => {
  // This seed begins with a reset.
  const run = soak({ namespace: broken.name, seed: "16", faults: 1, without: SAFEGUARDS["token-once"], ...common });
  await expect(run).rejects.toThrow(/sandbox has lost \d+ acknowledged rows/);
});

import { setTimeout as sleep } from "node:timers/promises";
import { BRANCHES } from "../../crds/constants/kinds.ts";
import { isReady } from "../../lib/kube/conditions.ts";
import { CLUSTERS } from "../../operator/backend/managed/kinds.ts";
import { installCloudNativePg } from "../cluster/cloudnative-pg/install.ts";
import { eventually } from "../cluster/eventually.ts";
import { realGel } from "../cluster/images/gel.ts";
import { keysIn } from "../soak/rows.ts";
import { failPrimary } from "../support/failover/failures.ts";
import { RowWriter } from "../support/failover/writer.ts";
import { GelAccess, kube } from "../support/gel.ts";
import { instance } from "../support/manifests.ts";
import { apply } from "../support/objects.ts";
import { SHOP } from "../support/rows.ts";
import { figure, inNamespace, median } from "./measure.ts";

const ROUNDS = Number(process.env.GEL_BENCH_ROUNDS ?? 3);
const FAILURES = ["is deleted", "is killed", "freezes"];

/** Takes back what the operator sets for a failover, which leaves the settings of version 0.1. */
const UNTUNED = {
  probes: null,
  stopDelay: null,
  primaryLease: null,
  postgresql: { parameters: { wal_retrieve_retry_interval: null } },
};

/** The longest gap in writes on a plain `managed: {}`, beside that with CloudNativePG's own timings. */
export async function benchPostgresFailover(): Promise<void> {
  if (!realGel) {
    console.log("  Skipped: the simulator has no Postgres.");
    return;
  }
  await installCloudNativePg();
  const ours = await gapsWith("The defaults", undefined);
  const untuned = await gapsWith("The settings of version 0.1", UNTUNED);
  for (const how of FAILURES) {
    const gaps = ours.get(how) ?? [];
    const half = median(untuned.get(how) ?? []) / 2;
    figure(
      `The gap when the primary ${how}, median of ${ROUNDS}`,
      `${median(gaps).toFixed(1)} s (worst ${Math.max(...gaps).toFixed(1)})`,
      { text: `half of ${(2 * half).toFixed(1)} s`, met: median(gaps) <= half },
    );
  }
}

async function gapsWith(title: string, overrides: Record<string, unknown> | undefined): Promise<Map<string, number[]>> {
  const gaps = new Map<string, number[]>();
  console.log(`  ${title}`);
  await inNamespace(async (namespace) => {
    await apply([instance("app", { postgres: { managed: { overrides } } }), ...SHOP], namespace);
    const isServed = async (): Promise<boolean> => (await kube.list(BRANCHES, { namespace })).every(isReady);
    await eventually(isServed, { timeout: 900_000, what: "the Branch" });
    const writer = await RowWriter.onGel(namespace, "shop-connection");
    const served = (): Promise<void> => writer.writesAfter(Date.now());
    for (const how of Array.from({ length: ROUNDS }, () => FAILURES).flat()) {
      const recording = new AbortController();
      const steps = recordSteps(namespace, recording.signal);
      const began = await failPrimary(namespace, how, served);
      await served();
      recording.abort();
      const gap = await writer.longestGap(began);
      gaps.set(how, [...(gaps.get(how) ?? []), gap]);
      const timeline = [...(await steps)].map(([step, time]) => `${step} at ${((time - began) / 1000).toFixed(1)}`);
      figure(`  The primary ${how}`, `${gap.toFixed(1)} s: ${timeline.join(", ") || "restarted in place"}`);
    }
    const acknowledged = await writer.rows();
    const kept = new Set(
      await new GelAccess(namespace, "app").admin("shop", (session) => keysIn(session, writer.name)),
    );
    const lost = acknowledged.filter(({ key }) => !kept.has(key)).length;
    figure("  Rows lost", `${lost} of ${acknowledged.length}`, { text: "none", met: lost === 0 });
  });
  return gaps;
}

/** When CloudNativePG took each step of a failover. */
async function recordSteps(namespace: string, signal: AbortSignal): Promise<Map<string, number>> {
  const steps = new Map<string, number>();
  let old: string | undefined;
  while (!signal.aborted) {
    const { currentPrimary, targetPrimary } = (await kube.get(CLUSTERS, { namespace, name: "app-pg" }))?.status ?? {};
    old ??= currentPrimary;
    const reached = {
      noticed: targetPrimary !== old,
      chosen: targetPrimary !== old && targetPrimary !== "pending",
      promoted: currentPrimary !== old,
    };
    for (const [step, isReached] of Object.entries(reached))
      if (isReached && !steps.has(step)) steps.set(step, Date.now());
    await sleep(200);
  }
  return steps;
}

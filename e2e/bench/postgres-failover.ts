import { BRANCHES } from "../../crds/schemas/branch.ts";
import { isReady } from "../../lib/kube/conditions.ts";
import { installCloudNativePg } from "../cluster/cloudnative-pg/install.ts";
import { eventually } from "../cluster/eventually.ts";
import { realGel } from "../cluster/images/gel.ts";
import { keysIn } from "../soak/rows.ts";
import { failPrimary, FAILURES } from "../support/failover/failures.ts";
import { RowWriter } from "../support/failover/writer.ts";
import { GelAccess, kube } from "../support/gel.ts";
import { instance } from "../support/manifests.ts";
import { apply } from "../support/objects.ts";
import { SHOP } from "../support/rows.ts";
import { figure, inNamespace, median } from "./measure.ts";

const IN_A_ROW = 20;
const PLANNED = ["is deleted", "is switched over"];

/** Two Gel servers on three Postgres servers, beside a plain Postgres client that meets the same failures. */
export async function benchPostgresFailover(): Promise<void> {
  if (!realGel) {
    console.log("  Skipped: the simulator has no Postgres.");
    return;
  }
  await installCloudNativePg();
  await inNamespace(async (namespace) => {
    await apply([instance("app", { replicas: 2, postgres: { managed: {} } }), ...SHOP], namespace);
    const isServed = async (): Promise<boolean> => (await kube.list(BRANCHES, { namespace })).every(isReady);
    await eventually(isServed, { timeout: 900_000, what: "the Branch" });
    const [gel, plain] = [
      await RowWriter.onGel(namespace, "shop-connection"),
      await RowWriter.onPostgres(namespace, "app-pg"),
    ];
    const gapsIn = async (how: string): Promise<[number, number]> => {
      const served = (): Promise<unknown> => Promise.all([gel, plain].map((writer) => writer.writesAfter(Date.now())));
      const began = await failPrimary(namespace, how, served);
      await served();
      return [await gel.longestGap(began), await plain.longestGap(began)];
    };

    const gaps = new Map(Object.keys(FAILURES).map((how): [string, [number, number][]] => [how, []]));
    const inARow = Array.from({ length: IN_A_ROW }, (_, round) => PLANNED[round % 2] ?? "");
    for (const how of [...gaps.keys()].filter((one) => !PLANNED.includes(one)).concat(inARow)) {
      const [gap, plainGap] = await gapsIn(how);
      gaps.get(how)?.push([gap, plainGap]);
      figure(`  The primary ${how}`, `${gap.toFixed(1)} s, Postgres's client ${plainGap.toFixed(1)} s`);
    }
    for (const [how, rounds] of gaps) {
      const [ours, theirs] = [rounds.map(([gap]) => gap), rounds.map(([, gap]) => gap)];
      const words = (values: number[]): string =>
        `${median(values).toFixed(1)} s (worst ${Math.max(...values).toFixed(1)})`;
      const isPlanned = PLANNED.includes(how);
      figure(
        `The gap when the primary ${how}, median of ${rounds.length}`,
        `${words(ours)}, Postgres's client ${words(theirs)}`,
        {
          text: `at most 2 s more${isPlanned ? ", and under 10 s" : ""}`,
          met: rounds.every(([gap, plainGap]) => gap <= plainGap + 2 && (!isPlanned || gap < 10)),
        },
      );
    }
    const acknowledged = await gel.rows();
    const kept = new Set(await new GelAccess(namespace, "app").admin("shop", (session) => keysIn(session, gel.name)));
    const lost = acknowledged.filter(({ key }) => !kept.has(key)).length;
    figure("Rows lost in all of those", `${lost} of ${acknowledged.length}`, {
      text: "none",
      met: lost === 0,
    });
  });
}

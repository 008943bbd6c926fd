import { readFileSync } from "node:fs";
import { setTimeout as sleep } from "node:timers/promises";
import type { InstanceSpec } from "../../crds/schemas/instance.ts";
import { edgeql } from "../../lib/gel/edgeql.ts";
import type { Pod } from "../../lib/kube/kinds.ts";
import { driver } from "../cluster/lifecycle.ts";
import { kubectl } from "../cluster/tools.ts";
import { ENTRY_TYPE } from "../soak/rows.ts";
import { containerIdOf } from "../support/faults/kill.ts";
import { GelAccess } from "../support/gel.ts";
import { branch, configMap, history, instance, secret } from "../support/manifests.ts";
import { apply, list } from "../support/objects.ts";
import { TestPostgres } from "../support/postgres.ts";
import { figure, inNamespace, median, seconds } from "./measure.ts";

const COUNT = 20;
const SETTLE_MS = 15_000;
const QUIET_MS = 10_000;
const dsnSecretRef = { name: "pg", key: "uri" };
const MIGRATIONS = history(...Array.from({ length: 10 }, (_, n) => `create type Step${n} { create property a: str };`));

/** Twenty tenants, and then twenty Instances with servers of their own, on the same Postgres. */
export function benchTenants(): Promise<void> {
  return inNamespace(async (namespace) => {
    const postgres = new TestPostgres();
    try {
      await apply(secret("pg", { uri: await postgres.createForGel() }), namespace);
      await untilReady(namespace, "shared", {
        postgres: { dsnSecretRef, maxConnections: 8 * (COUNT + 2) },
        tenants: {},
      });
      const tenants = await fleetOf(namespace, "tenant", { hostedBy: "shared" });
      const queries = await timeQueries(namespace);
      await kubectl(["delete", "instances", "--all"], { namespace });
      const servers = await fleetOf(namespace, "own", {
        postgres: { dsnSecretRef },
        resources: { requests: { cpu: "10m", memory: "256Mi" } },
      });

      const share = tenants.mib / servers.mib;
      figure(`Gel's memory for ${COUNT} Instances`, `${servers.mib.toFixed(0)} MiB`);
      figure(`The same for ${COUNT} tenants and their host`, `${tenants.mib.toFixed(0)} MiB`);
      figure("Tenants / Instances", share.toFixed(3), { text: "at most 0.2", met: share <= 0.2 });
      figure("A new Instance is Ready in", `${servers.seconds.toFixed(1)} s`);
      figure("A new tenant is Ready in", `${tenants.seconds.toFixed(1)} s`, {
        text: "no later",
        met: tenants.seconds <= servers.seconds,
      });
      for (const [when, times] of Object.entries(queries))
        figure(
          `A tenant's query ${when}`,
          `median ${median(times).toFixed(1)} ms, slowest ${Math.max(...times).toFixed(0)} ms`,
        );
    } finally {
      await postgres.destroy();
    }
  });
}

function untilReady(namespace: string, name: string, spec: Partial<InstanceSpec>): Promise<number> {
  return seconds(async () => {
    await apply(instance(name, spec), namespace);
    await kubectl(["wait", "--for=condition=Ready", `instance/${name}`, "--timeout=10m"], { namespace });
  });
}

/** They are made one after another, and each is given a type. Gives the median time, and all servers' memory. */
async function fleetOf(
  namespace: string,
  stem: string,
  spec: Partial<InstanceSpec>,
): Promise<{ seconds: number; mib: number }> {
  const times: number[] = [];
  for (let index = 0; index < COUNT; index++) {
    times.push(await untilReady(namespace, `${stem}${index}`, spec));
    await new GelAccess(namespace, `${stem}${index}`, spec.hostedBy).run("main", ENTRY_TYPE);
  }
  await sleep(SETTLE_MS);
  const pods = await list<Pod>("pods", "app.kubernetes.io/name=gel", namespace);
  const sizes = await Promise.all(pods.map(memoryOf));
  return { seconds: median(times), mib: sizes.reduce((sum, size) => sum + size) };
}

/** The proportional set size of a pod's processes, which counts a page that they share only once. */
async function memoryOf(pod: Pod): Promise<number> {
  const pids = (await driver.ctr(["tasks", "ps", containerIdOf(pod)])).match(/^\d+/gm) ?? [];
  const kib = pids.map((pid) => Number(/^Pss: +(\d+)/m.exec(readFileSync(`/proc/${pid}/smaps_rollup`, "utf8"))?.[1]));
  return kib.reduce((sum, one) => sum + one) / 1024;
}

async function timeQueries(namespace: string): Promise<Record<string, number[]>> {
  using session = await new GelAccess(namespace, "tenant0", "shared").openAsAdmin("main");
  const query = (): Promise<unknown> => session.query(edgeql`select count(Entry)`);
  const during = async (work: Promise<unknown>): Promise<number[]> => {
    const times: number[] = [];
    const done = work.then(() => true);
    while (!(await Promise.race([done, sleep(20, false)]))) times.push(1000 * (await seconds(query)));
    return times;
  };
  const addAndMigrate = async (): Promise<void> => {
    const migrated = branch("new", { instance: "new", migrations: { configMaps: ["steps"] } });
    await apply([instance("new", { hostedBy: "shared" }), configMap("steps", MIGRATIONS), migrated], namespace);
    await kubectl(["wait", "--for=condition=Ready", "branch/new", "--timeout=10m"], { namespace });
  };
  await query();
  return {
    "at rest": await during(sleep(QUIET_MS)),
    "while another is added and migrated": await during(addAndMigrate()),
  };
}

import { expect } from "vitest";
import { REASONS } from "../../crds/constants/reasons.ts";
import { BRANCHES, INSTANCES, SNAPSHOTS } from "../../crds/constants/kinds.ts";
import type { Branch } from "../../crds/schemas/branch.ts";
import type { Instance } from "../../crds/schemas/instance.ts";
import type { Snapshot } from "../../crds/schemas/snapshot.ts";
import type { Migration } from "../../lib/gel/migrations/migration.ts";
import { currentHealth } from "../../lib/kube/conditions.ts";
import type { Kind } from "../../lib/kube/objects.ts";
import type { Resource } from "../../operator/runtime/scope.ts";
import { eventually } from "../cluster/eventually.ts";
import { kube } from "./gel.ts";

export * from "./manifests.ts";

/** Long enough for a slow and busy machine. A lower GEL_TEST_WAIT_SECONDS lets a test that is being written fail sooner. */
const WAIT_MS = 1000 * Number(process.env.GEL_TEST_WAIT_SECONDS ?? 480);

export interface Expectation<T> {
  /** Part of the condition's message. */
  message?: string | RegExp;
  /** More that must hold. */
  where?: (object: T) => boolean;
  timeout?: number;
}

/** Waits until the status is about the current spec and has this reason. Every status on the way is checked. */
export async function reaches<T extends Resource>(
  kind: Kind<T>,
  namespace: string,
  name: string,
  reason: string,
  expectation: Expectation<T> = {},
): Promise<T> {
  const { message = "", where = () => true, timeout = WAIT_MS } = expectation;
  const seen: T[] = [];
  const object = await eventually(
    async () => {
      const current = await kube.get(kind, { namespace, name });
      if (!current) throw new Error("it does not exist");
      seen.push(current);
      const health = currentHealth(current);
      const said =
        typeof message === "string" ? health?.message.includes(message) : message.test(health?.message ?? "");
      if (health?.reason === reason && said && where(current)) return current;
      throw new Error(`its status is ${JSON.stringify(current.status)}`);
    },
    { timeout, what: `${kind.kind} ${name} to be ${reason}` },
  );
  seen.forEach(expectValidStatus);
  return object;
}

export interface Waits {
  instance: (name: string, reason?: string, expectation?: Expectation<Instance>) => Promise<Instance>;
  branch: (name: string, reason?: string, expectation?: Expectation<Branch>) => Promise<Branch>;
  snapshot: (name: string, reason?: string, expectation?: Expectation<Snapshot>) => Promise<Snapshot>;
  /** Until the Branch is Ready at the last of these migrations. */
  revision: (name: string, migrations: Migration[]) => Promise<Branch>;
}

export function waitsIn(namespace: string): Waits {
  return {
    instance: (name, reason = "Ready", expectation) => reaches(INSTANCES, namespace, name, reason, expectation),
    branch: (name, reason = "Ready", expectation) => reaches(BRANCHES, namespace, name, reason, expectation),
    snapshot: (name, reason = "Ready", expectation) => reaches(SNAPSHOTS, namespace, name, reason, expectation),
    revision: (name, migrations) =>
      reaches(BRANCHES, namespace, name, "Ready", {
        where: ({ status }) => status?.revision === migrations.at(-1)?.id,
      }),
  };
}

/** The rules of kstatus. */
function expectValidStatus({ status }: Resource): void {
  const { conditions = [], observedGeneration } = status ?? {};
  expect(observedGeneration === -1).toBe(conditions.length === 0);
  if (conditions.length === 0) return;
  const [ready, ...others] = conditions;
  expect(ready?.type).toBe("Ready");
  expect(others.length).toBeLessThanOrEqual(ready?.status === "False" ? 1 : 0);
  for (const condition of others) expect(condition.status).toBe("True");
  for (const condition of conditions) {
    expect(condition.observedGeneration).toBe(observedGeneration);
    expect(Object.keys(REASONS)).toContain(condition.reason);
  }
}

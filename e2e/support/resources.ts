import { expect } from "vitest";
import type { Branch, BranchSpec } from "../../crds/branch.ts";
import type { Instance, InstanceSpec } from "../../crds/instance.ts";
import { BRANCHES, INSTANCES } from "../../crds/kinds.ts";
import { REASONS } from "../../crds/reasons.ts";
import { composeMigration, fileNameOf, INITIAL, type Migration } from "../../lib/gel/migrations/migration.ts";
import { currentHealth } from "../../lib/kube/conditions.ts";
import type { Kind } from "../../lib/kube/objects.ts";
import type { Resource } from "../../operator/runtime/pass.ts";
import { eventually } from "../cluster/eventually.ts";
import { kube } from "./gel.ts";

export function instance(name: string, spec?: Partial<InstanceSpec>): object {
  return { apiVersion: INSTANCES.apiVersion, kind: INSTANCES.kind, metadata: { name }, spec };
}

export function branch(name: string, spec: Partial<BranchSpec> = {}): object {
  return {
    apiVersion: BRANCHES.apiVersion,
    kind: BRANCHES.kind,
    metadata: { name },
    spec: { instance: "app", ...spec },
  };
}

export function secret(name: string, values: Record<string, string | Buffer>): object {
  const data = Object.entries(values).map(([key, value]) => [key, Buffer.from(value).toString("base64")] as const);
  return { apiVersion: "v1", kind: "Secret", metadata: { name }, data: Object.fromEntries(data) };
}

/** A chain of migrations, one for each script. */
export function history(...scripts: string[]): Migration[] {
  const migrations: Migration[] = [];
  for (const script of scripts) migrations.push(composeMigration(migrations.at(-1)?.id ?? INITIAL, script, ""));
  return migrations;
}

export function filesOf(migrations: Migration[]): Record<string, string> {
  return Object.fromEntries(migrations.map((migration, index) => [fileNameOf(migration, index + 1), migration.text]));
}

export function configMap(name: string, files: Migration[] | Record<string, string>): object {
  return {
    apiVersion: "v1",
    kind: "ConfigMap",
    metadata: { name },
    data: Array.isArray(files) ? filesOf(files) : files,
  };
}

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
  const { message = "", where = () => true, timeout = 240_000 } = expectation;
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
  /** Until the Branch is Ready at the last of these migrations. */
  revision: (name: string, migrations: Migration[]) => Promise<Branch>;
}

export function waitsIn(namespace: string): Waits {
  return {
    instance: (name, reason = "Ready", expectation) => reaches(INSTANCES, namespace, name, reason, expectation),
    branch: (name, reason = "Ready", expectation) => reaches(BRANCHES, namespace, name, reason, expectation),
    revision: (name, migrations) =>
      reaches(BRANCHES, namespace, name, "Ready", {
        where: ({ status }) => status?.revision === migrations.at(-1)?.id,
      }),
  };
}

/** The rules of kstatus. */
function expectValidStatus({ status }: Resource): void {
  const { conditions = [], observedGeneration } = status ?? {};
  if (conditions.length === 0) return expect(observedGeneration).toBe(-1);
  const [ready, ...others] = conditions;
  expect(ready?.type).toBe("Ready");
  expect(others.length).toBeLessThanOrEqual(ready?.status === "False" ? 1 : 0);
  for (const condition of others) expect(condition.status).toBe("True");
  for (const condition of conditions) {
    expect(condition.observedGeneration).toBe(observedGeneration);
    expect(Object.keys(REASONS)).toContain(condition.reason);
  }
}

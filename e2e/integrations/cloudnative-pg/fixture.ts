import { readFileSync } from "node:fs";
import { beforeAll } from "vitest";
import type { InstanceSpec } from "../../../crds/schemas/instance.ts";
import { KEYS } from "../../backup/bucket.ts";
import { ON_REQUEST, useBackupFixture, type BackupFixture } from "../../backup/fixture.ts";
import { installCloudNativePg } from "../../cluster/cloudnative-pg/install.ts";
import { kubectl } from "../../cluster/tools.ts";
import { instance, secret } from "../../support/manifests.ts";

export const CLUSTERS = "clusters.postgresql.cnpg.io";

export interface ManagedFixture extends BackupFixture {
  /** The Instance `app` on a Cluster of two, with an archive in the bucket. */
  startManaged: (spec?: Partial<InstanceSpec>) => Promise<void>;
  /** Asks one of the Cluster's servers directly. */
  sql: (pod: string, query: string) => Promise<string>;
  /** Whether the disruption budgets would let a drain evict that pod now. */
  mayEvict: (pod: string) => Promise<boolean>;
}

export async function useManagedFixture(): Promise<ManagedFixture> {
  const fixture = await useBackupFixture();
  beforeAll(installCloudNativePg);
  return {
    ...fixture,
    startManaged: async (spec) => {
      const managed = {
        instances: 2,
        durability: "Preferred" as const,
        resources: { requests: { memory: "256Mi" } },
      };
      await fixture.apply([
        secret("s3", { ...KEYS, "ca.crt": readFileSync(fixture.bucket.caFile) }),
        instance("app", {
          postgres: { managed },
          backups: { destination: fixture.bucket.destination(), ...ON_REQUEST },
          ...spec,
        }),
      ]);
      await fixture.until.instance("app");
    },
    sql: (pod, query) => fixture.kubectl(["exec", pod, "--container=postgres", "--", "psql", "-XAtc", query]),
    mayEvict: async (pod) => {
      const eviction = {
        apiVersion: "policy/v1",
        kind: "Eviction",
        metadata: { name: pod },
        deleteOptions: { dryRun: ["All"] },
      };
      const url = `/api/v1/namespaces/${fixture.name}/pods/${pod}/eviction`;
      try {
        await kubectl(["create", `--raw=${url}`, "--filename=-"], { input: JSON.stringify(eviction) });
        return true;
      } catch (error) {
        if (!String(error).includes("disruption budget")) throw error;
        return false;
      }
    },
  };
}

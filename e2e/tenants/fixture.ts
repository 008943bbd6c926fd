import { afterAll } from "vitest";
import { shortHash, tenantIdOn } from "../../crds/helpers/names.ts";
import type { InstanceSpec } from "../../crds/schemas/instance.ts";
import type { Pod } from "../../lib/kube/kinds.ts";
import { canBackUp } from "../backup/bucket.ts";
import { useBackupFixture, type BackupFixture } from "../backup/fixture.ts";
import { containerIdOf } from "../support/faults/kill.ts";
import { GelAccess } from "../support/gel.ts";
import { TestPostgres } from "../support/postgres.ts";
import { instance, secret } from "../support/resources.ts";

export interface TenantFixture extends BackupFixture {
  postgres: TestPostgres;
  /** The Instance `app`, on that Postgres. */
  startHost: (spec?: Partial<InstanceSpec>) => Promise<void>;
  tenant: (name: string, spec?: Partial<InstanceSpec>) => object;
  gelOf: (tenant: string) => GelAccess;
  tenantIdOf: (tenant: string) => string;
  /** How many databases and roles Postgres has for it. */
  objectsOf: (tenant: string) => Promise<number>;
  /** Differs after any restart of the host. */
  containers: () => Promise<string[]>;
}

export async function useTenantFixture(): Promise<TenantFixture> {
  const fixture = await useBackupFixture();
  const postgres = new TestPostgres();
  afterAll(() => postgres.destroy());
  const dsn = canBackUp ? await postgres.createForGel() : "";
  const tenantIdOf = (name: string): string => tenantIdOn(shortHash([fixture.name, "app"], 10), name);
  return {
    ...fixture,
    postgres,
    tenantIdOf,
    startHost: async (spec = { tenants: {} }) => {
      const host = { branchTemplates: 0, postgres: { dsnSecretRef: { name: "pg", key: "uri" } }, ...spec };
      await fixture.apply([secret("pg", { uri: dsn }), instance("app", host)]);
      await fixture.until.instance("app");
    },
    tenant: (name, spec) => instance(name, { hostedBy: "app", branchTemplates: 0, ...spec }),
    gelOf: (name) => new GelAccess(fixture.name, name, "app"),
    objectsOf: async (name) => {
      const names = "select datname from pg_database union all select rolname from pg_roles";
      return Number(await postgres.sql(`select count(*) from (${names}) n where datname ~ '^C${tenantIdOf(name)}_'`));
    },
    containers: async () => (await fixture.list<Pod>("pods", "gel-operator.dev/instance=app")).map(containerIdOf),
  };
}

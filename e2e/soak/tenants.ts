// A second server, with tenants that come and go while an application writes to each.
import assert from "node:assert/strict";
import { setTimeout as sleep } from "node:timers/promises";
import { INSTANCES } from "../../crds/constants/kinds.ts";
import { dataRecordName, instanceSecretName, serverName, shortHash, tenantIdOn } from "../../crds/helpers/names.ts";
import { CONFIG_MAPS, PODS, SECRETS, SERVICES } from "../../lib/kube/kinds.ts";
import type { Kind, ObjectName } from "../../lib/kube/objects.ts";
import { eventually } from "../cluster/eventually.ts";
import { killContainer } from "../support/faults/kill.ts";
import { GelAccess, kube } from "../support/gel.ts";
import { TestPostgres } from "../support/postgres.ts";
import type { Dice } from "./dice.ts";
import { ENTRY_TYPE, keysIn, writeRow } from "./rows.ts";

/** The part of the run's world through which its users write to the cluster. */
interface World {
  namespace: string;
  at: (name: string) => ObjectName;
  newName: (stem: string) => string;
  apply: (kind: Kind, name: string, fields: object) => Promise<void>;
  remove: (kind: Kind, name: string) => Promise<void>;
}

const HOST = "shared";
const MOST_TENANTS = 3;
const PAUSE_MS = 2000;
const PATIENCE = { timeout: 600_000 };

export class Tenants {
  /** By tenant: the rows that were acknowledged. */
  private readonly rows = new Map<string, Set<string>>();
  private readonly postgres = new TestPostgres();

  constructor(private readonly world: World) {}

  async start(): Promise<void> {
    await this.world.apply(SECRETS, "pg", { stringData: { uri: await this.postgres.createForGel() } });
    const postgres = { dsnSecretRef: { name: "pg", key: "uri" } };
    await this.world.apply(INSTANCES, HOST, { spec: { postgres, tenants: {}, branchTemplates: 0 } });
    await this.add();
  }

  stop(): Promise<void> {
    return this.postgres.destroy();
  }

  async keepWriting(signal: AbortSignal): Promise<void> {
    for (let sent = 0; !signal.aborted; sent++) {
      for (const name of this.rows.keys()) await this.write(name, `${name}/${sent}`).catch(() => undefined);
      await sleep(PAUSE_MS);
    }
  }

  /** Adds one, deletes one with its data, or deletes one and applies it again. */
  async turnOver(dice: Dice): Promise<void> {
    const name = dice.pick([...this.rows.keys()]);
    const choice = dice.below(3);
    if (!name || (choice === 0 && this.rows.size < MOST_TENANTS)) return this.add();
    if (choice === 1 || this.rows.size === 1) {
      await this.world.remove(INSTANCES, name);
      return this.apply(name);
    }
    this.rows.delete(name);
    await this.apply(name, { deletionPolicy: "Delete" });
    await eventually(
      async () => Boolean((await kube.get(INSTANCES, this.world.at(name)))?.metadata.finalizers),
      PATIENCE,
    );
    await this.world.remove(INSTANCES, name);
  }

  async strike(dice: Dice): Promise<void> {
    const tenant = dice.pick([...this.rows.keys()]) ?? HOST;
    const deleting = (kind: Kind, name: string) => (): Promise<void> => this.world.remove(kind, name);
    await dice.pick([
      deleting(SECRETS, instanceSecretName(HOST, "tenants")),
      deleting(SERVICES, serverName(tenant)),
      deleting(CONFIG_MAPS, dataRecordName(tenant)),
      async (): Promise<void> => {
        const pod = await kube.get(PODS, this.world.at(`${serverName(HOST)}-0`));
        if (pod) await killContainer(pod);
      },
      async (): Promise<void> => {
        await this.postgres.stop();
        await this.postgres.start();
      },
    ])?.();
  }

  /** Each has every row that it acknowledged and no other's, and Postgres has nothing of one that was deleted. */
  async judge(): Promise<void> {
    for (const [name, rows] of this.rows) {
      await eventually(() => this.write(name, `${name}/judged`), { ...PATIENCE, what: `a write to ${name}` });
      const promised = [...rows];
      const found = await eventually(() => this.gelOf(name).admin("main", (session) => keysIn(session, "")));
      assert.deepEqual(
        promised.filter((key) => !found.includes(key)),
        [],
        `${name} has lost rows`,
      );
      assert.deepEqual(
        found.filter((key) => !key.startsWith(`${name}/`)),
        [],
        `${name} has the rows of another`,
      );
    }
    const own = shortHash([this.world.namespace, HOST], 10);
    const ids = [own, ...[...this.rows.keys()].map((name) => tenantIdOn(own, name))];
    const stored = await this.postgres.sql(
      "select distinct substr(datname, 2, 10) from pg_database where datname ~ '^C'",
    );
    assert.deepEqual(stored.split("\n").sort(), ids.sort(), "Postgres has other tenants than there are");
  }

  private async add(): Promise<void> {
    const name = this.world.newName("tenant");
    this.rows.set(name, new Set());
    await this.apply(name);
  }

  private apply(name: string, spec = {}): Promise<void> {
    return this.world.apply(INSTANCES, name, { spec: { hostedBy: HOST, branchTemplates: 0, ...spec } });
  }

  private async write(name: string, key: string): Promise<void> {
    const [gel, rows] = [this.gelOf(name), this.rows.get(name)];
    // The type may be there from an attempt whose answer was lost.
    if (rows?.size === 0) await gel.run("main", ENTRY_TYPE).catch(() => undefined);
    await gel.admin("main", (session) => writeRow(session, key));
    rows?.add(key);
  }

  private gelOf(name: string): GelAccess {
    return new GelAccess(this.world.namespace, name, HOST);
  }
}

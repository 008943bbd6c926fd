import { dataRecordName, instanceSecretName } from "../../../crds/helpers/names.ts";
import type { Instance } from "../../../crds/schemas/instance.ts";
import { hasStatus } from "../../../lib/kube/errors.ts";
import type { KubeObject } from "../../../lib/kube/objects.ts";
import { pvcNameOf, type Upgrade } from "../../backend/upgrade-record.ts";
import { ensure, findOwn, isOwn } from "../../runtime/applier.ts";
import type { Pass } from "../../runtime/scope.ts";
import { DATA_ID, readAdminId, type DataRecord } from "../../server/data-record.ts";
import type { Server } from "../../server/server.ts";
import { ANY_DATA } from "../../worker/data-check.ts";
import { DATA_VERSION } from "./release/version.ts";

/** An Instance's record of its data, for the length of one reconcile. */
export class DataIdentity {
  private constructor(
    private readonly pass: Pass<Instance>,
    private current: DataRecord,
  ) {}

  static async load(pass: Pass<Instance>): Promise<DataIdentity> {
    const { metadata, status } = pass.object;
    const live = await findOwn(pass, pass.context.caches.configMaps, dataRecordName(pass.name));
    const identity = new DataIdentity(pass, live?.data ?? {});
    const { instance, backend, expected } = identity.record;
    if (live && instance === metadata.uid) return identity;

    if (!live && status?.version !== undefined) {
      // It has served without a record, or that has been deleted.
      await identity.save({ id: status.dataId, expected: ANY_DATA, ...ownerOf(pass.object) });
    } else if (!(await hasRetainedData(pass))) {
      if (live) await identity.save({});
    } else {
      const isKnown = expected !== undefined && backend === ownerOf(pass.object).backend;
      await identity.save({ ...(isKnown ? identity.record : { expected: ANY_DATA }), ...ownerOf(pass.object) });
    }
    return identity;
  }

  get record(): DataRecord {
    return this.current;
  }

  /** What `startOver` must be. Data that was lost before its id was known gets one for the purpose. */
  get id(): string | undefined {
    return this.record.id ?? (this.record.expected && this.pass.object.metadata.uid);
  }

  update(change: DataRecord): Promise<void> {
    return this.save({ ...this.record, ...change });
  }

  /** For a server that holds the recorded data, or where any will do. */
  async confirm(server: Server): Promise<void> {
    const adminId = await readAdminId(server);
    const stored = await server.state.entry<string>(DATA_ID);
    // What a major upgrade has left behind has the id of the data that was given up, and only part of its rows.
    const isRemnant = stored.value === this.pass.object.spec.startOver && this.record.givenUp !== adminId;
    const id = this.record.id ?? (isRemnant && stored.value ? crypto.randomUUID() : (stored.value ?? adminId));
    await stored.save(id);
    // On the way back from a major upgrade, the pods' template changes a moment before the pods have gone.
    const major = (this.record.expected === adminId && this.record.major) || String(server.major);
    await this.save({ id, expected: adminId, major, ...ownerOf(this.pass.object) });
    this.pass.status.dataId = id;
  }

  /** A major upgrade moves the same data to other storage, and perhaps back. */
  async follow(upgrade: Upgrade | undefined): Promise<void> {
    const side = upgrade?.phase === "Switched" ? "to" : upgrade?.phase === "WentBack" ? "from" : undefined;
    const major = side && String(upgrade?.[side].major);
    if (!side || this.record.major === undefined || this.record.major === major) return;
    await this.update({ major, expected: upgrade?.adminIds?.[side] ?? ANY_DATA });
  }

  /** It has no owner, so that it outlives the Instance as the data does. */
  async save(record: DataRecord): Promise<void> {
    const { pass } = this;
    const data = Object.fromEntries(Object.entries(record).filter((entry): entry is [string, string] => !!entry[1]));
    const metadata = { name: dataRecordName(pass.name), namespace: pass.namespace };
    await ensure(pass, pass.context.caches.configMaps, { metadata, data }).catch((error: unknown) => {
      // An Instance without a record goes by its status meanwhile, and is looked after.
      if (!hasStatus(error, 403) || pass.read(pass.context.caches.configMaps.metadata, metadata.name)) throw error;
      pass.warnings.push(`The pods cannot check that they have the right data: ${error.message}`);
    });
    this.current = data;
  }
}

function ownerOf({ metadata, spec }: Instance): DataRecord {
  return { instance: metadata.uid, backend: spec.external ? "external" : spec.postgres ? "postgres" : "storage" };
}

/** Whether an earlier Instance of this name has left storage on which it served. A user's PVC is taken as it is. */
async function hasRetainedData(pass: Pass<Instance>): Promise<boolean> {
  const { spec, metadata } = pass.object;
  const { pvcs, secrets } = pass.context.caches;
  if (spec.external || spec.storage?.existingClaim) return false;
  const kept: KubeObject | undefined = spec.postgres
    ? await pass.read(secrets, instanceSecretName(pass.name, "backend"))
    : pass.read(pvcs, pvcNameOf(pass.context, metadata));
  if (!kept || kept.metadata.deletionTimestamp !== undefined) return false;
  return isOwn(pass, kept) && kept.metadata.annotations?.[DATA_VERSION] !== undefined;
}

import { dataRecordName, INSTANCES, OWN_ANNOTATIONS, type Instance } from "../../../crds/index.ts";
import { CONFIG_MAPS, hasStatus } from "../../../lib/kube/index.ts";
import { DATA_VERSION, type Backend } from "../../backend/backend.ts";
import { hasComeBack, lastDataMark, lastDataOf, type DataRecord } from "../../backend/data-record.ts";
import type { Move } from "../../backend/placement.ts";
import type { Upgrade } from "../../backend/upgrade-record.ts";
import type { Scope } from "../../runtime/index.ts";
import type { InstanceScope } from "../../runtime/reconcile-scope.ts";
import { DATA_ID } from "../../server/data-record.ts";
import type { Server } from "../../server/server.ts";
import { ANY_DATA } from "../../worker/data-check.ts";
import { idIn, spentAfter } from "./decisions.ts";

/** An Instance's record of its data, for the length of one reconcile. */
export class DataIdentity {
  private isConfirmed = false;

  private constructor(
    private readonly scope: InstanceScope,
    readonly backend: Backend | undefined,
    private current: DataRecord,
  ) {}

  static async load(scope: InstanceScope, backend: Backend | undefined): Promise<DataIdentity> {
    const { metadata, status } = scope.object;
    const live = await scope.applier.find(CONFIG_MAPS, dataRecordName(scope.name));
    const identity = new DataIdentity(scope, backend, live?.data ?? {});
    const { record, owner } = identity;
    if (live && record.instance === metadata.uid) return identity;

    const isBack = hasComeBack(scope.object, record);
    if (isBack && record.instance !== undefined) {
      await identity.update({ instance: metadata.uid });
    } else if (isBack || (!live && status?.version !== undefined)) {
      // It has served without a record, or that has been deleted.
      await identity.save({ id: status?.dataId ?? lastDataOf(scope.object, record), expected: ANY_DATA, ...owner });
    } else if (!(await hasRetainedData(scope, backend))) {
      if (live) await identity.save({});
    } else {
      const isKnown = record.expected !== undefined && record.backend === owner.backend;
      await identity.save({ ...(isKnown ? record : { expected: ANY_DATA }), ...owner });
    }
    return identity;
  }

  get record(): DataRecord {
    return this.current;
  }

  /** What `startOver` must be. Data that was lost before its id was known gets one for the purpose. */
  get id(): string | undefined {
    return this.record.id ?? (this.record.expected && this.scope.object.metadata.uid);
  }

  private get owner(): DataRecord {
    return { instance: this.scope.object.metadata.uid, backend: this.backend?.name ?? "external" };
  }

  update(change: DataRecord): Promise<void> {
    return this.save({ ...this.record, ...change });
  }

  /** For a server that holds the recorded data, or where any will do. Gives the `dataId`. */
  async confirm(server: Server, adminId: string): Promise<string> {
    const stored = await server.state.entry<string>(DATA_ID);
    // What a major upgrade has left behind has the id of the data that was given up, and only part of its rows.
    const isRemnant = stored.value === idIn(this.scope.object.spec.startOver) && this.record.givenUp !== adminId;
    const id = this.record.id ?? (isRemnant && stored.value ? crypto.randomUUID() : (stored.value ?? adminId));
    await stored.save(id);
    // On the way back from a major upgrade, the pods' template changes a moment before the pods have gone.
    const major = (this.record.expected === adminId && this.record.major) || String(server.major);
    const { host, image, spentStartOver, spentAcceptance } = this.record;
    await this.save({ id, expected: adminId, major, ...this.owner, host, image, spentStartOver, spentAcceptance });
    this.isConfirmed = true;
    return id;
  }

  async spendDecisions(): Promise<void> {
    const spent = spentAfter(this.scope, this.record);
    const { expected, spentStartOver, spentAcceptance } = this.record;
    const isKnown = spent.spentStartOver === spentStartOver && spent.spentAcceptance === spentAcceptance;
    if (expected !== undefined && !isKnown) await this.update(spent);
  }

  /** By this annotation an Instance that comes back without its status is told from a new one of its name. */
  async noteOnInstance(): Promise<void> {
    const { object, applier } = this.scope;
    // A new Instance inherits the record of an earlier one. Marked before it has served, it would ignore its `from`.
    if (!this.isConfirmed && object.status?.version === undefined) return;
    const { uid, annotations } = object.metadata;
    const mark = this.record.id && lastDataMark(object, this.record.id);
    if (!mark || annotations?.[OWN_ANNOTATIONS.lastData] === mark) return;
    const metadata = { uid, annotations: { [OWN_ANNOTATIONS.lastData]: mark } };
    await applier.patch(INSTANCES, object.metadata, { metadata });
  }

  /** A major upgrade moves the same data to other storage, and perhaps back. */
  async follow(upgrade: Upgrade | undefined): Promise<void> {
    const side = upgrade?.phase === "Switched" ? "to" : upgrade?.phase === "WentBack" ? "from" : undefined;
    const major = side && String(upgrade?.[side].major);
    if (!side || this.record.major === undefined || this.record.major === major) return;
    await this.update({ major, expected: upgrade?.adminIds?.[side] ?? ANY_DATA });
  }

  /** So does a move to another backend. */
  async followMove(move: Move | undefined): Promise<void> {
    if (!move || (this.record.backend ?? this.owner.backend) === this.owner.backend) return;
    const side = move.phase === "WentBack" ? "from" : "to";
    await this.update({ ...this.owner, major: String(move[side].major), expected: move.adminIds?.[side] ?? ANY_DATA });
  }

  /** It has no owner, so that it outlives the Instance as the data does. */
  async save(record: DataRecord): Promise<void> {
    const { scope } = this;
    const data = Object.fromEntries(Object.entries(record).filter((entry): entry is [string, string] => !!entry[1]));
    const metadata = { name: dataRecordName(scope.name), namespace: scope.namespace };
    const saved = await scope.applier.ensure(CONFIG_MAPS, { metadata, data }).catch((error: unknown) => {
      // An Instance without a record goes by its status meanwhile, and is looked after.
      if (!hasStatus(error, 403) || scope.reader.metadataOf(CONFIG_MAPS, metadata.name)) throw error;
      scope.status.warn(`The pods cannot check that they have the right data: ${error.message}`);
      return undefined;
    });
    // An apply leaves the keys that another manager shares, as the tool that has restored the ConfigMap does.
    const stale = Object.keys(saved?.data ?? {}).filter((key) => !(key in data));
    if (stale.length > 0)
      await scope.applier.patch(CONFIG_MAPS, metadata, { data: Object.fromEntries(stale.map((key) => [key, null])) });
    this.current = data;
  }
}

/** Whether an earlier Instance of this name has left storage on which it served. */
async function hasRetainedData({ reader, applier }: Scope<Instance>, backend: Backend | undefined): Promise<boolean> {
  if (!backend?.isRetained) return false;
  const { kind, name } = backend.anchor();
  const kept = await reader.fetch(kind, name);
  if (!kept || kept.metadata.deletionTimestamp !== undefined) return false;
  return applier.owns(kept) && kept.metadata.annotations?.[DATA_VERSION] !== undefined;
}

// The branches that a server has for Snapshots. They go when their object does, or when it may no longer be there.
import { randomBytes } from "node:crypto";
import {
  BRANCHES,
  DEFAULT_SPARES,
  INSTANCES,
  RESERVED_PREFIX,
  shortHash,
  SNAPSHOTS,
  type Instance,
  type Snapshot,
} from "../../crds/index.ts";
import { exposureOf } from "../../lib/gel/mask/exposure.ts";
import { readStoredTypes } from "../../lib/gel/mask/schema.ts";
import type { Caches } from "../../lib/kube/caches.ts";
import { keyOf, parseKey, type ObjectName } from "../../lib/kube/index.ts";
import { mayShareData } from "../backend/select.ts";
import type { Server } from "../server/server.ts";
import type { Entry } from "../server/state-table.ts";
import type { SparePool } from "./copy.ts";
import { collect } from "./garbage.ts";
import { ManagedBranch } from "./managed-branch.ts";
import { holdsOn, inputsOf, letOutBy, type Contents, type Holds } from "./snapshot-contents.ts";

export interface FinishedCopy extends Contents {
  branch: string;
  /** Of the Snapshot that it serves. */
  uid?: string;
  takenAt: string;
  /** When the taking ended. */
  sealedAt: number;
  revision?: string;
  bytes?: number;
  /** The token of the last request to refresh. */
  request?: string;
}

/** It is written before any branch is made, so that the collector finds what was left half done. */
interface SnapshotRecord extends ObjectName {
  /** The Instance. An external server may have several. */
  owner: string;
  sealed?: FinishedCopy;
}

type Records = Map<string, Entry<SnapshotRecord>>;

const RECORDS = "snapshot/";

export function targetOf({ metadata, spec }: Snapshot, caches: Caches): ObjectName | undefined {
  const name = spec.to?.instance ?? caches.of(BRANCHES).get({ ...metadata, name: spec.branch })?.spec.instance;
  return name === undefined ? undefined : { namespace: spec.to?.namespace ?? metadata.namespace, name };
}

export function allowsSnapshotsFrom({ metadata, spec }: Instance, namespace: string): boolean {
  return metadata.namespace === namespace || (spec.allowSnapshotsFrom?.includes(namespace) ?? false);
}

/** What the server has of a Snapshot, unless that has been withdrawn. Branches may start from it if nothing `holds` it. */
export async function copyOn(
  server: Server,
  snapshot: Snapshot,
): Promise<{ sealed: FinishedCopy; holds: Holds } | undefined> {
  const [, record] = await recordOf(server, snapshot);
  const stored = keptOf(server, snapshot, record.value);
  if (!stored || !(await server.findBranch(stored.branch))) return undefined;
  const { mask } = snapshot.spec;
  const sealed = { ...stored, uid: snapshot.metadata.uid };
  // A record from version 0.1 has no exposure. That copy is kept only under its own mask, and has the schema.
  if (mask && !sealed.exposure) {
    sealed.exposure = exposureOf(await readStoredTypes(await server.on(sealed.branch)), mask);
    server.leave(sealed.branch);
  }
  return { sealed, holds: holdsOn(sealed, snapshot) };
}

/** Stores what `copyOn` has added. Only for the Snapshot's own reconcile, while it has no task. */
export async function rememberCopy(server: Server, snapshot: Snapshot, sealed: FinishedCopy): Promise<void> {
  const [, record] = await recordOf(server, snapshot);
  if (record.value?.sealed?.branch === sealed.branch) await record.save({ ...record.value, sealed });
}

/** Keeps the collector away from a Snapshot's branches, on every server. */
export function whileTaking<T>({ context }: Server, snapshot: ObjectName, work: () => Promise<T>): Promise<T> {
  return context.locks.run(RECORDS + keyOf(snapshot), work);
}

/** Gives a scratch name on this server, for the Snapshot itself or for the unmasked copy that its lookups read. */
export async function scratchBranchOn(
  server: Server,
  snapshot: Snapshot,
  use: "result" | "lookups",
): Promise<ManagedBranch> {
  const [id, record] = await recordOf(server, snapshot);
  const { namespace, name } = snapshot.metadata;
  await record.save({ ...record.value, owner: server.key, namespace, name });
  return scratchBranch(server, id, use);
}

/** From here on, new Branches get this copy. The collector drops the previous one. */
export async function finishCopy(
  server: Server,
  snapshot: Snapshot,
  scratch: string,
  facts: Omit<FinishedCopy, "branch" | "sealedAt" | "uid">,
): Promise<void> {
  const { namespace, name, uid } = snapshot.metadata;
  const [id, record] = await recordOf(server, snapshot);
  const branch = prefixOf(id) + randomBytes(4).toString("hex");
  await server.renameBranch(scratch, branch);
  const sealed = { ...facts, branch, sealedAt: Date.now(), uid };
  await record.save({ owner: server.key, namespace, name, sealed });
}

export async function snapshotPools(server: Server): Promise<SparePool[]> {
  const records = await recordsOn(server);
  return [...records].flatMap(([id, { value }]) => {
    const snapshot = objectOf(server, records, id);
    const sealed = snapshot && keptOf(server, snapshot, value);
    if (!snapshot || !sealed) return [];
    const spares = snapshot.spec.spares ?? DEFAULT_SPARES;
    return [{ original: sealed.branch, spares, bytes: sealed.bytes, snapshot: keyOf(snapshot.metadata) }];
  });
}

/** The finished copies that another Instance looks after on this server, along with their spares. */
export async function othersSnapshots(server: Server): Promise<string[]> {
  const entries = [...(await recordsOn(server)).values()];
  return entries.flatMap(({ value }) => (value?.sealed && isOthers(server, value) ? [value.sealed.branch] : []));
}

function isOthers({ key, access: { instance }, context }: Server, record: SnapshotRecord | undefined): boolean {
  if (!record || record.owner === key) return false;
  const other = context.caches.of(INSTANCES).get(parseKey(record.owner));
  return other ? mayShareData(instance, other) : instance.spec.external !== undefined;
}

export async function collectSnapshots(server: Server): Promise<void> {
  for (const [id, { value }] of await recordsOn(server)) {
    if (!value || isOthers(server, value) || server.context.locks.isBusy(RECORDS + keyOf(value))) continue;
    await whileTaking(server, value, () => collectRecord(server, id));
  }
}

/** Drops all of a Snapshot's branches but the one that is kept. Only for whoever is inside `whileTaking`. */
export async function collectSnapshot(server: Server, snapshot: Snapshot): Promise<void> {
  const [id] = await recordOf(server, snapshot);
  await collectRecord(server, id);
}

async function collectRecord(server: Server, id: string): Promise<void> {
  const records = await recordsOn(server);
  const record = records.get(id);
  const snapshot = objectOf(server, records, id);
  const kept = snapshot && keptOf(server, snapshot, record?.value)?.branch;
  const scratches = [await scratchBranch(server, id, "result"), await scratchBranch(server, id, "lookups")];
  const prefixes = [prefixOf(id), ...scratches.map(({ scratch }) => scratch)];
  await collect(server, kept ? { prefixes, kept: [kept] } : { prefixes, forget: record?.remove });
}

/** After a change of `to`, the old place serves until the new one does. */
function keptOf(server: Server, snapshot: Snapshot, record?: SnapshotRecord): FinishedCopy | undefined {
  const sealed = record?.sealed;
  if (!sealed || !allowsSnapshotsFrom(server.access.instance, snapshot.metadata.namespace)) return undefined;
  // An object that has come back under a new uid gets the copy, if it asks for the same one.
  if (sealed.uid !== snapshot.metadata.uid && sealed.inputs !== inputsOf(snapshot)) return undefined;
  if (letOutBy(sealed, snapshot).length > 0) return undefined;
  const target = targetOf(snapshot, server.context.caches);
  const places = [target && keyOf(target), snapshot.status?.instance].filter((place) => place !== undefined);
  return places.length === 0 || places.includes(server.key) ? sealed : undefined;
}

function objectOf(server: Server, records: Records, id: string): Snapshot | undefined {
  const record = records.get(id)?.value;
  const snapshot = record && server.context.caches.of(SNAPSHOTS).get(record);
  return snapshot && idOf(server, records, snapshot) === id ? snapshot : undefined;
}

/** A record is found by its Snapshot's name. Its id is the uid of the first object of that name. */
function idOf(server: Server, records: Records, { metadata }: Snapshot): string {
  const { uid = "" } = metadata;
  if (records.has(uid)) return uid;
  const named = [...records].filter(
    ([, { value }]) => value && keyOf(value) === keyOf(metadata) && !isOthers(server, value),
  );
  return named.map(([id]) => id).sort()[0] ?? uid;
}

function recordsOn(server: Server): Promise<Records> {
  return server.state.entries(RECORDS);
}

async function recordOf(server: Server, snapshot: Snapshot): Promise<[id: string, Entry<SnapshotRecord>]> {
  const records = await recordsOn(server);
  const id = idOf(server, records, snapshot);
  return [id, records.get(id) ?? (await server.state.entry(`${RECORDS}${id}`))];
}

function scratchBranch(server: Server, id: string, use: string): Promise<ManagedBranch> {
  return ManagedBranch.load(server, `::snapshot/${id}/${use}`);
}

function prefixOf(id: string): string {
  return `${RESERVED_PREFIX}_snapshot_${shortHash(id, 16)}_`;
}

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
import type { Caches } from "../../lib/kube/caches.ts";
import { keyOf, type ObjectName } from "../../lib/kube/index.ts";
import { mayShareData } from "../backend/select.ts";
import { dropScratch } from "../server/scratch.ts";
import type { Server } from "../server/server.ts";
import type { Entry } from "../server/state-table.ts";
import { hasTurns } from "../server/turns.ts";
import { ManagedBranch } from "./managed-branch.ts";
import type { Stock } from "./stock.ts";

export interface Sealed {
  branch: string;
  takenAt: string;
  /** When the taking ended. */
  sealedAt: number;
  revision?: string;
  bytes?: number;
  masked: boolean;
  /** A hash of what the spec said about its contents. */
  inputs: string;
  /** The token of the last request to refresh. */
  request?: string;
}

/** It is written before any branch is made, so that the sweep finds what was left half done. */
interface SnapshotRecord extends ObjectName {
  /** The Instance. An external server may have several. */
  owner: string;
  sealed?: Sealed;
}

const RECORDS = "snapshot/";

export function targetOf({ metadata, spec }: Snapshot, caches: Caches): ObjectName | undefined {
  const name = spec.to?.instance ?? caches.of(BRANCHES).get({ ...metadata, name: spec.branch })?.spec.instance;
  return name === undefined ? undefined : { namespace: spec.to?.namespace ?? metadata.namespace, name };
}

export function allowsSnapshotsFrom({ metadata, spec }: Instance, namespace: string): boolean {
  return metadata.namespace === namespace || (spec.allowSnapshotsFrom?.includes(namespace) ?? false);
}

/** What the server has of a Snapshot, if Branches may start from it. */
export async function sealedOn(server: Server, snapshot: Snapshot): Promise<Sealed | undefined> {
  const sealed = servable(server, snapshot, (await recordOf(server, snapshot)).value);
  return sealed && (await server.findBranch(sealed.branch)) ? sealed : undefined;
}

/** Keeps the sweep away from a Snapshot's branches, on every server. */
export function whileTaking<T>({ context }: Server, uid: string | undefined, work: () => Promise<T>): Promise<T> {
  return context.semaphores.run(RECORDS + String(uid), work);
}

/** Gives a scratch name on this server, for the Snapshot itself or for the unmasked copy that its lookups read. */
export async function workplaceOn(
  server: Server,
  snapshot: Snapshot,
  use: "result" | "lookups",
): Promise<ManagedBranch> {
  const record = await recordOf(server, snapshot);
  const { namespace, name, uid = "" } = snapshot.metadata;
  await record.save({ ...record.value, owner: server.key, namespace, name });
  return workplace(server, uid, use);
}

/** From here on, new Branches get this one. The sweep drops the last. */
export async function seal(
  server: Server,
  snapshot: Snapshot,
  scratch: string,
  facts: Omit<Sealed, "branch" | "sealedAt">,
): Promise<void> {
  const { namespace, name, uid = "" } = snapshot.metadata;
  const branch = prefixOf(uid) + randomBytes(4).toString("hex");
  await server.renameBranch(scratch, branch);
  const sealed = { ...facts, branch, sealedAt: Date.now() };
  await (await recordOf(server, snapshot)).save({ owner: server.key, namespace, name, sealed });
}

export async function snapshotStocks(server: Server): Promise<Stock[]> {
  return [...(await server.state.entries<SnapshotRecord>(RECORDS))].flatMap(([uid, { value }]) => {
    const snapshot = value && objectOf(server, uid, value);
    const sealed = snapshot && servable(server, snapshot, value);
    if (!snapshot || !sealed) return [];
    const spares = snapshot.spec.spares ?? DEFAULT_SPARES;
    return [{ original: sealed.branch, spares, bytes: sealed.bytes, snapshot: keyOf(snapshot.metadata) }];
  });
}

/** The sealed branches that another Instance looks after on this server, along with their spares. */
export async function othersSnapshots(server: Server): Promise<string[]> {
  const entries = [...(await server.state.entries<SnapshotRecord>(RECORDS)).values()];
  return entries.flatMap(({ value }) => (value?.sealed && isOthers(server, value) ? [value.sealed.branch] : []));
}

function isOthers({ key, access: { instance }, context }: Server, record: SnapshotRecord | undefined): boolean {
  if (!record || record.owner === key) return false;
  const [namespace = "", name = ""] = record.owner.split("/");
  const other = context.caches.of(INSTANCES).get({ namespace, name });
  return other ? mayShareData(instance, other) : instance.spec.external !== undefined;
}

export async function sweepSnapshots(server: Server): Promise<void> {
  for (const [uid, { value }] of await server.state.entries<SnapshotRecord>(RECORDS)) {
    if (isOthers(server, value) || server.context.semaphores.isBusy(RECORDS + uid)) continue;
    await whileTaking(server, uid, () => sweepSnapshot(server, uid));
  }
}

/** Drops all of a Snapshot's branches but the one that serves. Only for whoever is inside `whileTaking`. */
export async function sweepSnapshot(server: Server, uid: string): Promise<void> {
  const record = await server.state.entry<SnapshotRecord>(RECORDS + uid);
  const snapshot = record.value && objectOf(server, uid, record.value);
  const kept = snapshot && servable(server, snapshot, record.value)?.branch;
  const scratches = [await workplace(server, uid, "result"), await workplace(server, uid, "lookups")];
  const prefixes = [prefixOf(uid), ...scratches.map(({ scratch }) => scratch)];
  let isClear = true;
  for (const { name } of await server.branches()) {
    if (name === kept || !prefixes.some((prefix) => name.startsWith(prefix))) continue;
    // One that a Branch is being copied from goes afterwards.
    if (hasTurns(server, name) || !(await dropScratch(server, name))) isClear = false;
  }
  if (isClear && !kept) await record.remove();
}

/** An unmasked one ends as soon as a mask is asked for. After a change of `to`, the old place serves until the new one does. */
function servable(server: Server, snapshot: Snapshot, record: SnapshotRecord | undefined): Sealed | undefined {
  const { sealed } = record ?? {};
  if (!allowsSnapshotsFrom(server.access.instance, snapshot.metadata.namespace)) return undefined;
  if (snapshot.spec.mask && !sealed?.masked) return undefined;
  const target = targetOf(snapshot, server.context.caches);
  return [target && keyOf(target), snapshot.status?.instance].includes(server.key) ? sealed : undefined;
}

function objectOf({ context }: Server, uid: string, at: ObjectName): Snapshot | undefined {
  const snapshot = context.caches.of(SNAPSHOTS).get(at);
  return snapshot?.metadata.uid === uid ? snapshot : undefined;
}

function recordOf(server: Server, { metadata }: Snapshot): Promise<Entry<SnapshotRecord>> {
  return server.state.entry(RECORDS + (metadata.uid ?? ""));
}

function workplace(server: Server, uid: string, use: string): Promise<ManagedBranch> {
  return ManagedBranch.load(server, `::snapshot/${uid}/${use}`);
}

function prefixOf(uid: string): string {
  return `${RESERVED_PREFIX}_snapshot_${shortHash(uid, 16)}_`;
}

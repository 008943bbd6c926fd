import { LRUCache } from "lru-cache";
import { parseVersion } from "../../lib/gel/version.ts";
import { lastHealth } from "../../lib/kube/conditions.ts";
import type { KubeObject } from "../../lib/kube/objects.ts";
import { majorInPods } from "../backend/pods.ts";
import { topics } from "../runtime/dependencies.ts";
import { Waiting } from "../runtime/not-ready.ts";
import type { Pass } from "../runtime/scope.ts";
import { accessTo } from "./access.ts";
import { holdsData, readDataRecord } from "./data-record.ts";
import { Server, type Access } from "./server.ts";

/** Servers that were seen with their data a moment ago, so that a fleet's Branches do not each ask. */
const verified = new LRUCache<string, true>({ max: 5000, ttl: 2000 });

/** A Branch needs a server that answers, not an Instance that is Ready: a refused upgrade stops no migration. */
export async function reachServer(pass: Pass, branch: KubeObject & { spec: { instance: string } }): Promise<Server> {
  const { namespace } = branch.metadata;
  const name = branch.spec.instance;
  const instance = pass.read(pass.context.caches.instances, name, namespace);
  if (!instance || instance.metadata.deletionTimestamp !== undefined) {
    throw new Waiting("InstanceNotFound", `Instance ${name} does not exist in namespace ${namespace}. Create it.`);
  }

  // The version is reported once the operator's own branch exists.
  const version = parseVersion(instance.status?.version ?? "");
  // After a major upgrade, the new pod serves a moment before its version is reported.
  const isCurrent = version?.major === majorInPods(pass, instance) && !instance.spec.stopped;
  const access = isCurrent && (await accessTo(pass.within(namespace), instance, version.major));
  if (access && (await hasItsData(pass, access))) return new Server(access, pass.context);
  const health = lastHealth(instance);
  const cause = health && health.state !== "ready" ? `: ${health.message}` : ".";
  throw new Waiting("InstanceNotReady", `Instance ${name} is not serving${cause}`);
}

/** The Instance's status may not have caught up with storage that has changed under it. */
async function hasItsData(pass: Pass, access: Access): Promise<boolean> {
  const record = await readDataRecord(pass, access.instance);
  if (!record) return true;
  const { dataId = record.id } = access.instance.status ?? {};
  if (dataId !== record.id || record.expected === undefined) return false;

  const key = JSON.stringify([access.identity, record.expected]);
  if (verified.has(key)) return true;
  using server = new Server(access, pass.context);
  if (await holdsData(server, record)) verified.set(key, true);
  else if (lastHealth(access.instance)?.reason !== "DataLost") {
    pass.context.dependencies.changed(topics.partsOf(access.instance.metadata));
  }
  return verified.has(key);
}

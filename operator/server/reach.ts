import { INSTANCES } from "../../crds/index.ts";
import { parseVersion, readVersion } from "../../lib/gel/version.ts";
import { lastHealth } from "../../lib/kube/index.ts";
import { readDataRecord } from "../backend/data-record.ts";
import { majorInPods } from "../backend/pods.ts";
import { Missing, Waiting, type Scope } from "../runtime/index.ts";
import { accessTo } from "./access.ts";
import { holdsData, readAdminId } from "./data-record.ts";
import { Server } from "./server.ts";

/** For this long after a server was seen with its data, it is not asked again. */
const DATA_SEEN_MS = 2000;

/** Needs only a server that answers, and not that the Instance `name` is Ready: a refused upgrade stops no migration. */
export async function reachServer(scope: Scope, name: string, namespace = scope.namespace): Promise<Server> {
  const instance = scope.reader.get(INSTANCES, name, namespace);
  if (!instance || instance.metadata.deletionTimestamp !== undefined) {
    throw new Missing("InstanceNotFound", `Instance ${name} does not exist in namespace ${namespace}. Create it.`);
  }

  // The version is reported once the operator's own branch exists.
  const version = parseVersion(instance.status?.version ?? "");
  const own = { ...scope, reader: scope.reader.within(namespace) };
  const access = version && !instance.spec.stopped && (await accessTo(own, instance, version.major));
  if (access) {
    const server = new Server(access, scope.context);
    let isUsable = false;
    try {
      isUsable = (await isAsReported(scope, server)) && (await hasItsData(scope, server));
    } finally {
      if (!isUsable) server[Symbol.dispose]();
    }
    if (isUsable) return server;
  }
  const health = lastHealth(instance);
  const cause = health && health.state !== "ready" ? `: ${health.message}` : ".";
  const Cause = health?.reason === "DataLost" ? Missing : Waiting;
  throw new Cause("InstanceNotReady", `Instance ${name} is not serving${cause}`);
}

/** After a major upgrade, the new pod serves a moment before its version is reported. */
async function isAsReported(scope: Scope, server: Server): Promise<boolean> {
  const { major, instance } = server.access;
  return major === majorInPods(scope, instance) || major === (await readVersion(await server.management())).major;
}

/** The Instance's status may not have caught up with storage that has changed under it. */
async function hasItsData(scope: Scope, server: Server): Promise<boolean> {
  const { access, shared } = server;
  const record = await readDataRecord(scope, access.instance);
  if (!record) return true;
  const { dataId = record.id } = access.instance.status ?? {};
  if (dataId !== record.id || record.expected === undefined) return false;

  const key = JSON.stringify([access.identity, record.expected]);
  if (shared.dataSeen?.key === key && Date.now() - shared.dataSeen.time < DATA_SEEN_MS) return true;
  const hasData = await holdsData(server, await readAdminId(server), record);
  if (hasData) shared.dataSeen = { key, time: Date.now() };
  else if (lastHealth(access.instance)?.reason !== "DataLost") server.wakeInstance();
  return hasData;
}

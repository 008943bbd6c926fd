import { isDeepStrictEqual } from "node:util";
import * as api from "../../../crds/index.ts";
import { problemWithPostgres } from "../../../lib/gel/postgres-version.ts";
import { millisecondsIn } from "../../../lib/gel/settings/duration.ts";
import { isRecord, mergePatch } from "../../../lib/json.ts";
import { parseQuantity } from "../../../lib/kube/index.ts";
import { raisedLimits } from "../../../lib/store/replay.ts";
import { resourcesOf } from "../../manifests/sizing.ts";
import { Stalled } from "../../runtime/index.ts";
import type { ArchiveNeeds } from "../../worker/contract.ts";
import { mayChangePods, PRIMARY_LEASE, PROBES, STANDBY_PARAMETERS, STOP_DELAY_SECONDS } from "./failover.ts";
import type { Cluster } from "./kinds.ts";

type Fields = Record<string, unknown>;

/** Gel would set these with ALTER SYSTEM, which reaches only the primary. By Gel's names, and then Postgres's. */
export const POSTGRES_SETTINGS: Partial<Record<api.SettingName, string>> = {
  default_statistics_target: "default_statistics_target",
  effective_cache_size: "effective_cache_size",
  effective_io_concurrency: "effective_io_concurrency",
  maintenance_work_mem: "maintenance_work_mem",
  query_work_mem: "work_mem",
  shared_buffers: "shared_buffers",
};

/** A major upgrade runs a second set of servers, and CloudNativePG and the Jobs connect too. */
const connectionsFor = (gels: number): number => Math.max(100, 2 * gels + 20);

/**
 * Gel sets its defaults with ALTER SYSTEM, and each later standby or recovery copies them. A standby refuses serializable
 * transactions, so CloudNativePG could not even ask whether it is one. Gel's own connections name their level.
 */
const SHIELD = [
  "alter role all set default_transaction_isolation = 'read committed'",
  ...["statement_timeout = 0", "idle_in_transaction_session_timeout = 0", "default_transaction_read_only = off"].map(
    (setting) => `alter database postgres set ${setting}`,
  ),
];

/** What `overrides` may not change, and what to do instead. */
const GUARDED: Record<string, string> = {
  bootstrap: "the operator bootstraps it",
  replica: "Gel needs a primary",
  externalClusters: "the operator bootstraps it",
  instances: "set postgres.managed.instances",
  imageName: "set postgres.managed.imageName",
  imageCatalogRef: "set postgres.managed.imageName",
  "storage.size": "set postgres.managed.storage.size",
  enableSuperuserAccess: "Gel logs in as the superuser",
  superuserSecret: "Gel logs in as the superuser",
  "certificates.serverCASecret": "Gel verifies the server with the Cluster's own CA",
  "certificates.serverTLSSecret": "Gel verifies the server with the Cluster's own CA",
  plugins: "set postgres.managed.archive",
  backup: "set postgres.managed.archive",
  "postgresql.enableAlterSystem": "Gel does not start without ALTER SYSTEM",
  "postgresql.parameters.default_transaction_read_only": "Gel writes when it starts",
  "postgresql.parameters.track_commit_timestamp": "the recovery window is read from it",
  "postgresql.parameters.max_connections": "set postgres.maxConnections",
};

/** The spec of a Cluster that is right for Gel. `more` is for its archive, and `needs` from the one it starts from. */
export function clusterSpec(
  { spec }: api.Instance,
  managed: api.ManagedPostgres,
  live: Cluster | undefined,
  more: Fields,
  needs?: ArchiveNeeds,
): Cluster["spec"] {
  const { instances = api.DEFAULT_POSTGRES_INSTANCES, durability = instances >= 3 ? "Required" : "Preferred" } =
    managed;
  const { nodeSelector, tolerations, priorityClassName, imagePullSecrets } = spec.podTemplate ?? {};
  const own = {
    instances,
    imageName: imageFor(managed, live),
    priorityClassName,
    imagePullSecrets,
    resources: resourcesOf(managed),
    storage: { size: sizeFor(managed, live, needs), storageClass: managed.storage?.storageClassName },
    affinity: { topologyKey: "kubernetes.io/hostname", podAntiAffinityType: "preferred", nodeSelector, tolerations },
    // pgvector, and so Gel's `ai`, can only be created by a superuser.
    enableSuperuserAccess: true,
    // Gel keeps its connections open, so a primary would otherwise wait three minutes for them.
    smartShutdownTimeout: 0,
    bootstrap: { initdb: { postInitSQL: SHIELD } },
    primaryUpdateMethod: "switchover",
    // The budget lets a node be drained only after a switchover, which a lone server never has.
    enablePDB: instances > 1,
    ...(mayChangePods(live) && { probes: PROBES, stopDelay: STOP_DELAY_SECONDS }),
    primaryLease: PRIMARY_LEASE,
    postgresql: {
      enableAlterSystem: true,
      synchronous: instances > 1 ? { method: "any", number: 1, dataDurability: durability.toLowerCase() } : undefined,
      pg_hba: ["hostnossl all all all reject"],
      parameters: {
        ...limitsFor(spec, needs),
        ...STANDBY_PARAMETERS,
        track_commit_timestamp: "on",
        archive_timeout: "1min",
        ...timeLimitsFor(spec.config),
        ...parametersFor(spec.config),
      },
    },
    ...more,
  };
  const merged = mergePatch(own, managed.overrides ?? {}) as Cluster["spec"];
  for (const [path, way] of Object.entries(GUARDED)) {
    if (isDeepStrictEqual(valueAt(merged, path), valueAt(own, path))) continue;
    throw new Stalled("InvalidSpec", `spec.postgres.managed.overrides cannot change ${path}: ${way}.`);
  }
  return merged;
}

/** On a Cluster: its image when the spec last named none. A revert of `imageName` goes back to that. */
const UNNAMED_IMAGE = `${api.GROUP}/unnamed-image`;

export function imageMark(managed: api.ManagedPostgres, live: Cluster | undefined): Record<string, string> {
  const image = managed.imageName ? live?.metadata.annotations?.[UNNAMED_IMAGE] : imageFor(managed, live);
  return image ? { [UNNAMED_IMAGE]: image } : {};
}

/** A Cluster keeps the image that it has unless the spec names one, so that a new operator restarts no database. */
export function imageFor({ imageName }: api.ManagedPostgres, live: Cluster | undefined): string {
  const kept = live?.metadata.annotations?.[UNNAMED_IMAGE] ?? live?.spec.imageName;
  const image = imageName ?? kept ?? api.DEFAULT_POSTGRES_IMAGE;
  const [major, has] = [image, live?.spec.imageName ?? image].map(majorOf);
  const problem =
    major === undefined || Number.isNaN(major)
      ? "Its tag must begin with the major version of Postgres."
      : major === has
        ? problemWithPostgres(major)
        : `The data is from Postgres ${has ?? ""}. To change that, restore backups to a new Instance.`;
  if (problem) throw new Stalled("InvalidSpec", `spec.postgres.managed.imageName cannot be ${image}. ${problem}`);
  return image;
}

/** CloudNativePG reads it from the tag too. */
export function majorOf(image: string): number {
  return Number(/:(\d+)[^/@]*(@.*)?$/.exec(image)?.[1]);
}

function sizeFor({ storage }: api.ManagedPostgres, live: Cluster | undefined, needs?: ArchiveNeeds): string {
  const archived = needs && `${Math.ceil(needs.storageBytes / 2 ** 20)}Mi`;
  const sizes = [live?.spec.storage?.size, String(storage?.size ?? api.DEFAULT_STORAGE), archived];
  return sizes
    .filter((size) => size !== undefined)
    .reduce((largest, size) => (parseQuantity(size) > parseQuantity(largest) ? size : largest));
}

/** The settings that a standby or a replay must have at least as high as the primary had them. */
export const REPLAY_LIMITS = [
  "max_connections",
  "max_locks_per_transaction",
  "max_prepared_transactions",
  "max_wal_senders",
  "max_worker_processes",
];

function limitsFor({ postgres }: api.InstanceSpec, needs?: ArchiveNeeds): Record<string, string> {
  const own = {
    max_connections: String(connectionsFor(postgres?.maxConnections ?? api.DEFAULT_MAX_CONNECTIONS)),
    max_locks_per_transaction: "1024",
  };
  return fitForReplay(own, needs);
}

/** Postgres's parameters, with those raised that are too low for the archive. */
export function fitForReplay(parameters: Record<string, string>, needs?: ArchiveNeeds): Record<string, string> {
  const raised = Object.entries(raisedLimits(parameters, needs?.limits));
  return { ...parameters, ...Object.fromEntries(raised.map(([name, limit]) => [name, String(limit)])) };
}

function parametersFor(config: api.SettingValues = {}): Record<string, string> {
  const given = Object.entries(POSTGRES_SETTINGS).flatMap(([name, parameter]) => {
    const value = config[name as api.SettingName];
    if (value === undefined) return [];
    const kib = Math.ceil(parseQuantity(String(value).replace(/B$/, "")) / 1024);
    return [[parameter, api.settingNamed(name)?.type === "memory" ? `${kib}kB` : String(value)]];
  });
  return Object.fromEntries(given) as Record<string, string>;
}

/** Gel sets these on the primary itself. A standby that takes over must have them from its first moment. */
function timeLimitsFor(config: api.SettingValues = {}): Record<string, string> {
  const { query_execution_timeout: query = "0s", session_idle_transaction_timeout: idle = "10s" } = config;
  const queryMs = millisecondsIn(String(query));
  const idleMs = millisecondsIn(String(idle));
  // A shorter limit would also end the queries with which CloudNativePG and Gel start.
  const limit = (ms: number): string => `${ms > 0 ? Math.max(Math.ceil(ms), 5000) : 0}ms`;
  return { statement_timeout: limit(queryMs), idle_in_transaction_session_timeout: limit(idleMs) };
}

function valueAt(fields: unknown, path: string): unknown {
  return path.split(".").reduce((value, key) => (isRecord(value) ? value[key] : undefined), fields);
}

import type { Reason } from "../../crds/constants/reasons.ts";

export interface BadEdit {
  /** Replaces the top-level fields that it names. */
  spec: Record<string, unknown>;
  /** What the Instance says meanwhile, or `refused` by the API server. `Ready` is for a value that does no harm. */
  outcome: Reason | "refused";
  /** Part of the message. */
  says?: string;
  /** The pod is replaced. Any other edit must leave it serving. */
  restarts?: true;
  needs?: "gel" | "postgres";
}

const missing = { name: "missing", key: "missing" };
const pod = (podTemplate: object): BadEdit["spec"] => ({ podTemplate });
const variable = (name: string, value: string): BadEdit["spec"] => pod({ env: [{ name, value }] });
export const POSTGRES = { dsnSecretRef: { name: "pg", key: "uri" } };

/** For every field of an Instance, the worst that a typo or a misunderstanding can make of it. */
export const BAD_EDITS: Record<string, BadEdit> = {
  "an older version": { spec: { version: "7.0" }, outcome: "VersionRefused" },
  "an image that does not exist": { spec: { image: "localhost/no-such-image:7.1" }, outcome: "ImageUnavailable" },
  "another backend": { spec: { external: { credentialsSecretRef: missing } }, outcome: "refused" },
  "replicas on one volume": { spec: { replicas: 2 }, outcome: "refused" },
  "decisions about nothing": {
    spec: { upgrade: { acceptDataLoss: "x", deleteOldStorage: "x" }, startOver: "x", deletionPolicy: "Delete" },
    outcome: "Ready",
  },
  "Snapshots from a namespace that does not exist": { spec: { allowSnapshotsFrom: ["nowhere"] }, outcome: "Ready" },
  "no templates": { spec: { branchTemplates: 0 }, outcome: "Ready" },
  suspending: { spec: { suspend: true }, outcome: "Suspended" },
  stopping: { spec: { stopped: true }, outcome: "Stopped", restarts: true },

  "more processors than a node has": {
    spec: { resources: { requests: { cpu: 1000 } } },
    outcome: "Unschedulable",
    restarts: true,
  },
  "too little memory": {
    spec: { resources: { limits: { memory: "64Mi" } } },
    outcome: "ServerCrashed",
    restarts: true,
  },
  "a request above its limit": {
    spec: { resources: { requests: { memory: "2Gi" }, limits: { memory: "1Gi" } } },
    outcome: "InvalidSpec",
  },
  "a quantity that is a list": { spec: { resources: { requests: { cpu: ["a"] } } }, outcome: "InvalidSpec" },

  "a size beyond the quota": { spec: { storage: { size: "20Gi" } }, outcome: "VolumeNotResized", says: "quota" },
  "a smaller size": { spec: { storage: { size: "1Gi" } }, outcome: "Ready" },
  "a size that is no quantity": { spec: { storage: { size: true } }, outcome: "InvalidSpec" },
  "another StorageClass": { spec: { storage: { storageClassName: "fast" } }, outcome: "refused" },
  "a PVC that does not exist": { spec: { storage: { existingClaim: "missing" } }, outcome: "DataLost" },

  "a certificate that does not exist": { spec: { tls: { secretName: "missing" } }, outcome: "SecretNotFound" },
  "odd names for the certificate": { spec: { tls: { extraDnsNames: ["a..b", "10.0.0.1"] } }, outcome: "Ready" },
  "a client CA that does not exist": { spec: { tls: { clientCaSecretRef: missing } }, outcome: "SecretNotFound" },
  "an admin password that does not exist": {
    spec: { auth: { adminPasswordSecretRef: missing } },
    outcome: "SecretNotFound",
  },
  "no passwords on any transport": {
    spec: { auth: { methods: { tcp: ["jwt"], http: ["jwt"], simpleHttp: ["jwt"] } } },
    outcome: "Ready",
    restarts: true,
  },
  "a rule that shuts admin out": {
    spec: { auth: { rules: [{ roles: ["admin"], method: "jwt" }] } },
    outcome: "refused",
  },
  "a role with a misspelt permission": {
    spec: { auth: { roles: [{ name: "clerk", branches: ["*"], permissions: ["sys::perm::dll"] }] } },
    outcome: "UnknownPermission",
  },
  "revoking the operator": { spec: { auth: { revokedKeys: ["gel-operator", "admin"] } }, outcome: "Ready" },
  "the admin UI": { spec: { adminUi: true }, outcome: "Ready", restarts: true },

  "a load balancer beyond the quota": {
    spec: { service: { type: "LoadBalancer" } },
    outcome: "InvalidSpec",
    says: "quota",
    restarts: true,
  },
  "source ranges that are none": {
    spec: { service: { type: "LoadBalancer", loadBalancerSourceRanges: ["the office"] } },
    outcome: "refused",
  },
  "a public address as a URL": { spec: { public: { host: "gel://db.cluster.local", port: 0 } }, outcome: "refused" },
  "a Gateway without the Gateway API": {
    spec: { public: { host: "db.cluster.local", gateway: { name: "missing" } } },
    outcome: "GatewayApiMissing",
    restarts: true,
  },
  "tenants without a Postgres": { spec: { tenants: { connectionsEach: 1 } }, outcome: "refused" },
  "becoming a tenant": { spec: { hostedBy: "shared" }, outcome: "refused" },
  "a role without its branches": { spec: { auth: { roles: [{ name: "clerk" }] } }, outcome: "refused" },
  "an annotation that is none": { spec: { service: { annotations: { "a b": "" } } }, outcome: "refused" },
  "a peer that is none": { spec: { networkPolicy: { from: [{ ipBlock: { cidr: "x" } }] } }, outcome: "InvalidSpec" },
  "a PodMonitor without Prometheus": { spec: { podMonitor: { labels: { a: "b" } } }, outcome: "Ready" },
  "a destination that does not exist": {
    spec: { backups: { destination: { volumeClaimName: "missing" }, keep: 1, verify: true } },
    outcome: "Ready",
  },
  "an encryption key that does not exist": {
    spec: {
      backups: {
        destination: { volumeClaimName: "missing" },
        encryption: { keySecretRef: { name: "missing", key: "key" } },
      },
    },
    outcome: "Ready",
  },
  "a schedule that is none": {
    spec: { backups: { destination: { volumeClaimName: "missing" }, schedule: "nightly", timeZone: "Mars" } },
    outcome: "InvalidSchedule",
  },

  "a label that is none": { spec: pod({ labels: { "not a label": "x" } }), outcome: "refused" },
  "a pod's annotation that is none": { spec: pod({ annotations: { "a b": "" } }), outcome: "refused" },
  "a node that does not exist": { spec: pod({ nodeSelector: { a: "b" } }), outcome: "Unschedulable", restarts: true },
  "an affinity of the wrong shape": { spec: pod({ affinity: { nodeAffinity: [] } }), outcome: "InvalidSpec" },
  "a misspelt toleration": { spec: pod({ tolerations: [{ operater: "Exists" }] }), outcome: "InvalidSpec" },
  "half a constraint": {
    spec: pod({ topologySpreadConstraints: [{ maxSkew: 0, topologyKey: "a", whenUnsatisfiable: "x" }] }),
    outcome: "InvalidSpec",
  },
  "a pull secret without a name": { spec: pod({ imagePullSecrets: [{ secret: "x" }] }), outcome: "InvalidSpec" },
  "a priority that does not exist": {
    spec: pod({ priorityClassName: "missing" }),
    outcome: "Unschedulable",
    says: "PriorityClass",
    restarts: true,
  },
  "another user": {
    spec: pod({ securityContext: { runAsUser: 20_002, runAsGroup: 20_002, fsGroup: 20_002 } }),
    outcome: "Ready",
    restarts: true,
  },
  "another user in the same group": {
    spec: pod({ securityContext: { runAsUser: 20_003 } }),
    outcome: "Ready",
    restarts: true,
  },
  root: {
    spec: pod({ securityContext: { runAsUser: 0 } }),
    outcome: "Unschedulable",
    says: "PodSecurity",
    restarts: true,
  },
  "a variable that Gel refuses": {
    spec: variable("GEL_SERVER_LOG_LEVEL", "chatty"),
    outcome: "ServerCrashed",
    restarts: true,
  },
  "a variable that names another tenant": {
    spec: variable("GEL_SERVER_TENANT_ID", "other"),
    outcome: "DataLost",
    restarts: true,
  },
  "a volume over the data": {
    spec: pod({ volumes: [{ name: "v", emptyDir: {} }], volumeMounts: [{ name: "v", mountPath: "/data/gel" }] }),
    outcome: "ServerCrashed",
    restarts: true,
  },

  "shared_buffers beyond the node": {
    spec: { config: { shared_buffers: "1TiB" } },
    outcome: "InvalidConfig",
    says: "node's memory",
  },
  "next to no shared_buffers": { spec: { config: { shared_buffers: "128KiB" } }, outcome: "InvalidConfig" },
  "no query cache": { spec: { config: { query_cache_size: 0 } }, outcome: "InvalidConfig" },
  "no time to be idle": { spec: { config: { session_idle_timeout: "1ms" } }, outcome: "InvalidConfig" },
  "no time for a query": { spec: { config: { query_execution_timeout: "1ms" } }, outcome: "InvalidConfig" },
  "no time in a transaction": {
    spec: { config: { session_idle_transaction_timeout: "1ms" } },
    outcome: "InvalidConfig",
  },
  "a value that Postgres refuses": {
    spec: { config: { default_statistics_target: 0, effective_io_concurrency: 5000 } },
    outcome: "InvalidConfig",
    needs: "gel",
  },
  "the shortest time limits, and a restart": {
    spec: {
      config: {
        ...{ query_execution_timeout: "100ms", session_idle_transaction_timeout: "100ms", session_idle_timeout: "1s" },
        ...{ auto_rebuild_query_cache_timeout: "1us", query_cache_size: 1, shared_buffers: "16MiB" },
      },
    },
    outcome: "Ready",
    restarts: true,
  },
  "the least of everything else": {
    spec: {
      config: {
        query_work_mem: "64KiB",
        maintenance_work_mem: "1MiB",
        effective_cache_size: "8KiB",
        http_max_connections: 0,
      },
    },
    outcome: "Ready",
    needs: "gel",
  },
  "the most of everything else": {
    spec: { config: { query_work_mem: "1TiB", maintenance_work_mem: "1TiB", effective_cache_size: "8TiB" } },
    outcome: "Ready",
    needs: "gel",
  },
  "every switch thrown": {
    spec: {
      config: {
        ...{ allow_bare_ddl: "NeverAllow", allow_user_specified_id: true, store_migration_sdl: "AlwaysStore" },
        ...{ apply_access_policies: false, apply_access_policies_pg: true, track_query_stats: "None" },
        ...{ default_transaction_isolation: "RepeatableRead", simple_scoping: true, warn_old_scoping: true },
        cors_allow_origins: ["'", "\\", "not a URL"],
      },
    },
    outcome: "Ready",
    needs: "gel",
  },

  "an origin without a managed Postgres": {
    spec: { from: { instance: "old", archive: { path: "x" }, time: "2026-01-01T00:00:00Z" } },
    outcome: "refused",
  },
  "a DSN that does not exist": {
    spec: { postgres: { dsnSecretRef: missing } },
    outcome: "SecretNotFound",
    needs: "postgres",
  },
  "a managed Postgres beside the DSN": {
    spec: { postgres: { ...POSTGRES, managed: {} } },
    outcome: "refused",
    needs: "postgres",
  },
  "another tenant": { spec: { postgres: { ...POSTGRES, tenantId: "other" } }, outcome: "refused", needs: "postgres" },
  "more connections than Postgres has": {
    spec: { postgres: { ...POSTGRES, maxConnections: 100_000 } },
    outcome: "ServerCrashed",
    restarts: true,
    needs: "postgres",
  },
};

import { z } from "zod";
import type { Metadata } from "../../lib/kube/objects.ts";
import { TRANSPORTS } from "../constants/auth-methods.ts";
import { DEFAULT_MAX_CONNECTIONS, DEFAULT_STORAGE, DEFAULT_TEMPLATES } from "../constants/defaults.ts";
import { KINDS } from "../constants/labels.ts";
import { backupPolicy } from "./backup.ts";
import type { Definition } from "./definition.ts";
import * as field from "./fields.ts";
import { objectName, passedOn, secretKeyRef, stringMap, text, withRules } from "./fields.ts";
import { instanceAuth, ROLES_STATE_BRANCHES } from "./instance-auth.ts";
import { moveStatus, upgradeDecision, upgradeStatus } from "./major-upgrade.ts";
import {
  instanceOrigin,
  managedPostgres,
  PAIR_STATES_DURABILITY,
  postgresStatus,
  recoveryWindow,
} from "./managed-postgres.ts";
import { publicAddress } from "./public-address.ts";
import { resources } from "./resources.ts";
import { settingsShape } from "./settings.ts";
import { HOST_RULES, TENANT_RULES, tenants } from "./tenants.ts";

const storage = z.object({
  size: field.quantity
    .optional()
    .describe(
      `The volume grows to this, if its StorageClass allows that, and never shrinks. Default: ${DEFAULT_STORAGE}.`,
    ),
  storageClassName: objectName.optional().describe("Immutable. Default: the cluster's default class."),
  existingClaim: objectName
    .optional()
    .describe("A PVC of yours, empty or with an Instance's data. The operator never resizes or deletes it."),
});

const postgres = withRules(
  z.object({
    dsnSecretRef: secretKeyRef.optional().describe("A postgres:// URI for a role with CREATEDB and CREATEROLE."),
    managed: managedPostgres.optional().describe("A CloudNativePG Cluster `<instance>-pg`, which the operator runs."),
    tenantId: z
      .string()
      .regex(/^[A-Za-z0-9]{1,10}$/)
      .optional()
      .describe("Keeps Instances on one Postgres apart. Immutable. Default: a hash of the namespace and name."),
    maxConnections: z
      .int32()
      .min(4)
      .optional()
      .describe(`Postgres connections for all replicas and tenants together. Default: ${DEFAULT_MAX_CONNECTIONS}.`),
  }),
  field.exactlyOneOf("dsnSecretRef", "managed"),
);

const external = z.object({
  credentialsSecretRef: secretKeyRef.describe("A Gel credentials file for a superuser."),
});

const tls = z.object({
  secretName: objectName.optional().describe("Your own certificate: tls.crt, tls.key and, if it is private, ca.crt."),
  extraDnsNames: z
    .array(
      z
        .string()
        .max(253)
        .regex(/^(\*\.)?[a-z0-9]([-.a-z0-9]*[a-z0-9])?$/),
    )
    .max(32)
    .optional()
    .describe("More names for the generated certificate."),
  clientCaSecretRef: secretKeyRef.optional().describe("The CA that signs client certificates, for mtls."),
});

const service = withRules(
  z.object({
    type: z.enum(["ClusterIP", "NodePort", "LoadBalancer"]).optional().describe("Default: ClusterIP."),
    annotations: field.annotations.optional().describe("Annotations for the Service."),
    loadBalancerSourceRanges: z
      .array(z.string().meta({ format: "cidr" }))
      .optional()
      .describe("The networks that the load balancer admits, such as 203.0.113.0/24. Default: all."),
  }),
  [
    "!has(self.loadBalancerSourceRanges) || (has(self.type) && self.type == 'LoadBalancer')",
    "loadBalancerSourceRanges needs type: LoadBalancer",
  ],
);

const podTemplate = z.object({
  labels: field.labels.optional().describe("More labels for the pods."),
  annotations: field.annotations.optional().describe("More annotations for the pods."),
  nodeSelector: field.labels.optional().describe("As in a pod."),
  affinity: passedOn.optional().describe("As in a pod."),
  tolerations: z.array(passedOn).optional().describe("As in a pod."),
  topologySpreadConstraints: z.array(passedOn).optional().describe("As in a pod. Default: spread over nodes."),
  priorityClassName: objectName.optional().describe("As in a pod."),
  imagePullSecrets: z.array(passedOn).optional().describe("As in a pod."),
  securityContext: passedOn.optional().describe("Merged over the pod's own, which runs as user and group 10001."),
  env: z.array(passedOn).optional().describe("More variables for the server."),
  volumes: z.array(passedOn).optional().describe("More volumes."),
  volumeMounts: z.array(passedOn).optional().describe("More mounts for the server."),
});

const SERVER_FIELDS = ["version", "image", "resources", "tls", "config", "adminUi", "service", "networkPolicy"]
  .concat(["podMonitor", "podTemplate", "stopped", "upgrade"])
  .concat(["adminPasswordSecretRef", "methods", "rules", "revokedKeys"].map((name) => `auth.?${name}`));

const usesMtls = [
  ...Object.keys(TRANSPORTS).map(
    (name) => `${field.isSet("self", `auth.methods.${name}`)} && 'mtls' in self.auth.methods.${name}`,
  ),
  `${field.isSet("self", "auth.rules")} && self.auth.rules.exists(r, r.method == 'mtls')`,
].join(" || ");

const IS_MOVE = `${field.isSet("self", "postgres.managed")} != ${field.isSet("oldSelf", "postgres.managed")}`;

const unlessMoving = ([rule, message]: field.Rule): field.Rule => [`${IS_MOVE} || ${rule}`, message];

const spec = withRules(
  z.object({
    version: z
      .string()
      .regex(/^[67]\.\d{1,3}$/)
      .optional()
      .describe(
        "Gel's major.minor, in quotes, such as \"7.1\". Default: the chart's, which is then kept with the data.",
      ),
    image: text.optional().describe("The server's image. Default: the chart's repository, tagged with the version."),
    upgrade: upgradeDecision
      .optional()
      .describe("After a major upgrade or a move: go back, or let the old storage go."),
    resources: resources.optional().describe("For the server. Compiler workers and connections follow them."),
    storage: storage.optional().describe("Embedded Postgres on a volume, which is the default backend."),
    postgres: postgres
      .optional()
      .describe("A Postgres outside the pods, yours or a managed one, which allows replicas."),
    from: instanceOrigin.optional().describe("Recovers all the data from a WAL archive. Read only at creation."),
    external: external.optional().describe("A Gel server that runs elsewhere, whose branches and roles are managed."),
    tenants: tenants
      .optional()
      .describe("If set, the server also serves the Instances that name this one in `hostedBy`. Needs `postgres`."),
    hostedBy: field.dnsLabel
      .optional()
      .describe(
        "Makes this a tenant of that Instance, in this namespace, with no pod or volume of its own. Immutable.",
      ),
    replicas: z.int32().min(1).max(64).default(1).describe("Server pods. More than one needs `postgres`."),
    stopped: z.boolean().optional().describe("While true there are no pods. The data is kept."),
    startOver: z
      .string()
      .min(1)
      .max(64)
      .optional()
      .describe(
        "The id in the message of `DataLost` or `RecoveryFailed`: gives that data up, and goes on without it. It acts when it is set, or never.",
      ),
    tls: tls.optional().describe("The server's certificate. Default: one from a generated CA."),
    auth: instanceAuth.optional().describe("Who may log in, and how."),
    config: z.object(settingsShape("instance")).optional().describe("Settings for the whole server, by Gel's names."),
    adminUi: z.boolean().optional().describe("Whether the server serves its admin UI at /ui."),
    service: service.optional().describe("The Service `<instance>-gel`."),
    public: publicAddress
      .optional()
      .describe("How clients outside the cluster reach it. Each Branch also gets a Secret `<name>-public`."),
    networkPolicy: field
      .meaningfulIfEmpty(
        z.object({ from: z.array(passedOn).optional().describe("NetworkPolicy peers. Nobody else by default.") }),
      )
      .optional()
      .describe("If set, only these peers, the operator and its Jobs can reach the server."),
    podMonitor: field
      .meaningfulIfEmpty(
        z.object({ labels: stringMap.optional().describe("Labels by which your Prometheus selects it.") }),
      )
      .optional()
      .describe("If set, a PodMonitor for the server's own metrics."),
    podTemplate: podTemplate.optional().describe("Additions to the server's pods."),
    allowSnapshotsFrom: z
      .array(field.dnsLabel)
      .max(256)
      .optional()
      .describe("Other namespaces whose Snapshots may be kept here. Their Jobs log in to this server as a superuser."),
    branchTemplates: z
      .int32()
      .min(0)
      .max(16)
      .optional()
      .describe(
        `How many migrated, empty branches to keep for making new ones quickly. 0 switches that off. Default: ${DEFAULT_TEMPLATES}.`,
      ),
    backups: backupPolicy.optional().describe("Where and when branches are backed up."),
    deletionPolicy: z
      .enum(["Retain", "Delete"])
      .optional()
      .describe("Whether the Secrets, and the volume or a tenant's databases, outlive this object. Default: Retain."),
    suspend: field.suspend,
  }),
  field.atMostOneOf("storage", "postgres", "external"),
  [
    `(has(self.postgres) == has(oldSelf.postgres) || ${IS_MOVE}) && has(self.external) == has(oldSelf.external)`,
    "the backend (storage, postgres or external) cannot be changed, other than to postgres.managed",
  ],
  unlessMoving(field.immutable("storage.storageClassName")),
  unlessMoving(field.immutable("postgres.tenantId")),
  [`!has(self.from) || ${field.isSet("self", "postgres.managed")}`, "from needs postgres.managed"],
  [
    "self.?replicas.orValue(1) == 1 || has(self.postgres)",
    "more than one replica needs an external Postgres: set postgres",
  ],
  [
    `self.?postgres.?maxConnections.orValue(${DEFAULT_MAX_CONNECTIONS}) >= 4 * self.?replicas.orValue(1)`,
    "postgres.maxConnections must allow 4 for each replica",
  ],
  [`self.?tls.?clientCaSecretRef.hasValue() || !(${usesMtls})`, "mtls needs tls.clientCaSecretRef"],
  [
    `!has(self.external) || !(${SERVER_FIELDS.map((name) => `self.?${name}.hasValue()`).join(" || ")})`,
    "an external server is not run by the operator: only auth.roles and the fields about branches apply to it",
  ],
  ["!has(self.external) || !has(self.public)", "an external server has its own address: remove public"],
  ...TENANT_RULES,
  [
    `!has(self.tenants) || !(${IS_MOVE})`,
    "a move would leave the tenants behind: make a new host, and move each tenant to it with a backup",
  ],
);

const status = field.commonStatus.extend({
  version: z.string().optional().describe("The version that the server runs."),
  dataId: z.string().optional().describe("Names the data. The Instance serves no other, until `startOver`."),
  upgrade: upgradeStatus.optional().describe("The major upgrade that is under way, or was last made."),
  move: moveStatus
    .optional()
    .describe("The move to `postgres.managed`, until it is given up or its old storage is let go."),
  postgres: postgresStatus.optional().describe("With `postgres.managed`: its servers and its archive."),
  recoverable: recoveryWindow.optional().describe("The times to which the archive alone can bring the data back."),
  host: z.string().optional().describe("Where clients connect."),
  publicAddress: z
    .string()
    .optional()
    .describe("Where clients outside the cluster connect, as host:port. A warning says if it does not answer."),
  tenants: z.array(z.string()).optional().describe("The Instances that name this one in `hostedBy`."),
  replicas: z.int32().optional().describe("Pods that exist."),
  readyReplicas: z.int32().optional().describe("Pods that serve."),
  selector: z.string().optional().describe("The pods' label selector, for the scale subresource."),
  disk: z
    .object({
      usedBytes: z.number().describe("What the branches take, to within a hundredth of the volume."),
      usableBytes: z.number().describe("The volume's capacity, less a reserve for Postgres's write-ahead log."),
    })
    .optional()
    .describe("How full the volume is. Absent for an external server, and for a Postgres that you run yourself."),
  lastBackup: field.timestamp.optional().describe("When the newest good backup of any branch was taken."),
  nextBackup: field.timestamp.optional().describe("When the schedule next backs up the branches."),
  backedUpBranches: z
    .array(
      z.object({
        name: z.string().describe("Its name in Gel."),
        since: field.timestamp.describe("When the schedule first found it."),
      }),
    )
    .optional()
    .describe("The branches that the schedule backs up."),
  certificateExpires: field.timestamp.optional().describe("When the server's certificate expires."),
  caOverlapEnds: field.timestamp.optional().describe("During a CA rollover: restart applications before this time."),
});

export type InstanceSpec = z.infer<typeof spec>;
export type InstanceStatus = z.infer<typeof status>;

export interface Instance {
  metadata: Metadata;
  spec: InstanceSpec;
  status?: InstanceStatus;
}

export const instanceDefinition: Definition = {
  kind: KINDS.instance,
  shortName: "geli",
  description: "A Gel server, with its storage, certificates and credentials.",
  spec: spec.prefault({}).describe("What is wanted. Every field is optional."),
  status,
  rules: [
    [
      "size(self.metadata.name) <= 48 && self.metadata.name.matches('^[a-z][-a-z0-9]*$')",
      "an Instance's name starts with a letter, has no dots, and has at most 48 characters",
    ],
    [
      `size(self.metadata.name) <= 47 || !${field.isSet("self", "spec.postgres.managed")}`,
      "with postgres.managed, an Instance's name has at most 47 characters",
    ],
    [
      `${field.isSet("self", "spec.postgres.managed")} || !${field.isSet("oldSelf", "status.postgres")} || ${field.isSet("oldSelf", "status.move")}`,
      "postgres.managed cannot be removed: its Cluster has the only copy of the data",
    ],
    ...ROLES_STATE_BRANCHES,
    ...PAIR_STATES_DURABILITY,
    ...HOST_RULES,
  ],
  columns: [{ name: "Version", type: "string", jsonPath: ".status.version" }],
  scalable: true,
};

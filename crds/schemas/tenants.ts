import { z } from "zod";
import { DEFAULT_MAX_CONNECTIONS, DEFAULT_TENANT_CONNECTIONS } from "../constants/defaults.ts";
import { HOST_SETTINGS } from "../constants/settings.ts";
import { immutable, isSet, meaningfulIfEmpty, type Rule } from "./fields.ts";

export const tenants = meaningfulIfEmpty(
  z.object({
    connectionsEach: z
      .int32()
      .min(4)
      .max(1000)
      .optional()
      .describe(
        `Postgres connections from each replica for each tenant, and for the host itself. A change restarts the server. Default: ${DEFAULT_TENANT_CONNECTIONS}.`,
      ),
  }),
);

const HOST_FIELDS = ["version", "image", "upgrade", "resources", "storage", "postgres", "from", "external", "tenants"]
  .concat(["tls", "adminUi", "service", "networkPolicy", "podMonitor", "podTemplate", "auth.methods", "auth.rules"])
  .concat(HOST_SETTINGS.map((name) => `config.${name}`));

export const TENANT_RULES: Rule[] = [
  ...HOST_FIELDS.map((path): Rule => [
    `!has(self.hostedBy) || !${isSet("self", path)}`,
    `${path} belongs to the host: a tenant cannot have its own`,
  ]),
  ["!has(self.hostedBy) || self.?replicas.orValue(1) == 1", "replicas belongs to the host: a tenant has no pods"],
  [immutable("hostedBy")[0], "hostedBy cannot be added, changed or removed: move the branches with a backup"],
  ["!has(self.tenants) || has(self.postgres)", "tenants needs a Postgres outside the pods: set postgres"],
  [
    `!has(self.tenants) || self.?postgres.?maxConnections.orValue(${DEFAULT_MAX_CONNECTIONS}) >= self.tenants.?connectionsEach.orValue(${DEFAULT_TENANT_CONNECTIONS}) * self.?replicas.orValue(1)`,
    "postgres.maxConnections must allow tenants.connectionsEach for each replica",
  ],
  [
    `!(has(self.tenants) || has(self.hostedBy)) || !${isSet("self", "config.session_idle_timeout")}`,
    "Gel ignores config.session_idle_timeout on a server with tenants: remove it",
  ],
];

/** For the Instance's root. */
export const HOST_RULES: Rule[] = [
  [`!${isSet("self", "spec.hostedBy")} || self.spec.hostedBy != self.metadata.name`, "an Instance cannot host itself"],
  [
    `${isSet("self", "spec.tenants")} || !${isSet("oldSelf", "status.tenants")}`,
    "tenants cannot be removed while status.tenants lists any: delete those Instances first",
  ],
  [
    `!${isSet("self", "spec.tenants")} || !${isSet("oldSelf", "status.move")}`,
    "tenants cannot be added during a move: finish it with upgrade.deleteOldStorage, or go back",
  ],
];

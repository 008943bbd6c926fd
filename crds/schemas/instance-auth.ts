import { z } from "zod";
import {
  METHODS,
  ROLE_TRANSPORTS,
  supports,
  TRANSPORTS,
  type Method,
  type Transport,
} from "../constants/auth-methods.ts";
import {
  gelNameOrStar,
  isSet,
  keyedList,
  permissions,
  secretKeyRef,
  unlessInherited,
  withRules,
  type Rule,
} from "./fields.ts";

const NOTES: Partial<Record<Transport, string>> = {
  tcp: " It always takes jwt too, which is how the operator logs in.",
  httpMetrics: " With `public`, `tenants`, or a LoadBalancer or NodePort Service, it is closed unless this is set.",
};

function methodList(transport: Transport): z.ZodOptional<z.ZodArray<z.ZodType<Method>>> {
  const { serves, supports: supported, defaults } = TRANSPORTS[transport];
  return z
    .array(z.enum(supported as Method[]))
    .min(1)
    .max(4)
    .optional()
    .describe(`${serves}. Default: ${defaults.join(", ")}.${NOTES[transport] ?? ""}`);
}

const methods = z.object({
  tcp: methodList("tcp"),
  tcpPg: methodList("tcpPg"),
  http: methodList("http"),
  simpleHttp: methodList("simpleHttp"),
  httpMetrics: methodList("httpMetrics"),
  httpHealth: methodList("httpHealth"),
});

function unsupportedPairs(method: Method): Rule[] {
  const allowed = ROLE_TRANSPORTS.filter((transport) => supports(transport, method));
  if (allowed.length === ROLE_TRANSPORTS.length) return [];
  const list = allowed.map((transport) => `'${transport}'`).join(", ");
  return [
    [
      `self.method != '${method}' || !has(self.transports) || self.transports.all(t, t in [${list}])`,
      `Gel supports ${method} only on ${allowed.join(", ")}`,
    ],
  ];
}

const roleName = z
  .string()
  .max(48)
  .regex(/^[A-Za-z]([\w.-]*[A-Za-z0-9])?$/);

const notAdmin: Rule = ["self != 'admin' && self != 'edgedb'", "the admin role cannot be named here"];

const rule = withRules(
  z.object({
    roles: z.array(withRules(roleName, notAdmin)).min(1).max(32).describe("Role names; never admin or *."),
    method: z.enum(METHODS).describe("The only method that these roles may use."),
    transports: z
      .array(z.enum(ROLE_TRANSPORTS).meta({ maxLength: 16 }))
      .min(1)
      .max(4)
      .optional()
      .describe("Default: every transport that supports the method."),
  }),
  ...METHODS.flatMap(unsupportedPairs),
);

const role = withRules(
  z.object({
    name: withRules(roleName, notAdmin).describe("The role's name in Gel."),
    superuser: z.boolean().optional().describe("Whether it may do everything. Gel 6 has no other roles."),
    permissions: permissions
      .optional()
      .describe("Such as sys::perm::data_modification. Without any, it can only read."),
    branches: z
      .array(gelNameOrStar)
      .min(1)
      .max(64)
      .optional()
      .describe('The branches it may log in to, or `["*"]` for all. It must be stated.'),
    passwordSecretRef: secretKeyRef.optional().describe("Its password. Default: a generated one."),
  }),
  ["!self.?superuser.orValue(false) || !has(self.permissions)", "a superuser has every permission; list none"],
);

export const instanceAuth = z.object({
  adminPasswordSecretRef: secretKeyRef.optional().describe("The password of admin. Default: a generated one."),
  methods: methods.optional().describe("The methods that each transport accepts."),
  rules: z.array(rule).max(32).optional().describe("Methods for named roles. The first rule that matches decides."),
  roles: keyedList(role, "name", 64)
    .optional()
    .describe("Roles to keep, each with a Secret `<instance>-gel-role-<name>`. One that leaves the list is dropped."),
  revokedKeys: z
    .array(
      z
        .string()
        .max(128)
        .regex(/^[\w.:-]+$/),
    )
    .max(2000)
    .optional()
    .describe("Ids of secret keys that may no longer log in. A key that leaves the list stays revoked."),
});

/** For the Instance's root. */
export const ROLES_STATE_BRANCHES: Rule[] = unlessInherited(
  `!${isSet("self", "spec.auth.roles")} || self.spec.auth.roles.all(role, has(role.branches))`,
  `${isSet("oldSelf", "spec.auth.roles")} && self.spec.auth.roles.all(role, has(role.branches) || oldSelf.spec.auth.roles.exists(old, old.name == role.name && !has(old.branches)))`,
  'each of spec.auth.roles must state its branches: add branches: [main], or branches: ["*"] for all',
);

export type InstanceAuth = z.infer<typeof instanceAuth>;
export type AuthRule = z.infer<typeof rule>;
export type RoleSpec = z.infer<typeof role>;

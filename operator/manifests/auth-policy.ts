import {
  ROLE_TRANSPORTS,
  supports,
  TRANSPORTS,
  type AuthRule,
  type InstanceAuth,
  type InstanceSpec,
  type Method,
  type Transport,
} from "../../crds/index.ts";

/** Gel tries methods in order. SCRAM starts an exchange that cannot be taken back, so it comes last. */
const ORDER: Method[] = ["jwt", "mtls", "password", "trust", "scram"];

export function methodsOn(transport: Transport, auth: InstanceAuth | undefined): Method[] {
  const wanted: Method[] = auth?.methods?.[transport] ?? TRANSPORTS[transport].defaults;
  return ORDER.filter((method) => wanted.includes(method) || (transport === "tcp" && method === "jwt"));
}

export function isPublic(serviceType: string | undefined): boolean {
  return serviceType === "LoadBalancer" || serviceType === "NodePort";
}

/** Whether the spec lets clients in from outside the cluster. A tenant may do so at any time, with no restart. */
export function isExposed(spec: InstanceSpec): boolean {
  return (spec.public ?? spec.tenants) !== undefined || isPublic(spec.service?.type);
}

/** `spec.auth` with the default for an exposed server. Gel can close /metrics only by demanding a certificate. */
export function effectiveAuth(spec: InstanceSpec): InstanceAuth | undefined {
  const { auth } = spec;
  if (!isExposed(spec) || auth?.methods?.httpMetrics) return auth;
  return { ...auth, methods: { ...auth?.methods, httpMetrics: ["mtls"] } };
}

export function metricsAccess(spec: InstanceSpec): "open" | "closed" {
  return methodsOn("httpMetrics", effectiveAuth(spec)).includes("trust") ? "open" : "closed";
}

/** The value of the server's `--default-auth-method`. */
export function defaultAuthMethods(auth: InstanceAuth | undefined): string {
  return (Object.keys(TRANSPORTS) as Transport[])
    .map((transport) => `${TRANSPORTS[transport].gel.toLowerCase()}:${methodsOn(transport, auth).join("/")}`)
    .join(",");
}

export function transportsOf(rule: AuthRule): Transport[] {
  return rule.transports ?? ROLE_TRANSPORTS.filter((transport) => supports(transport, rule.method));
}

/** What a role may use on the binary protocol. */
export function binaryMethodsOf(role: string, auth: InstanceAuth | undefined): Method[] {
  const rule = auth?.rules?.find((one) => one.roles.includes(role) && transportsOf(one).includes("tcp"));
  return rule ? [rule.method] : methodsOn("tcp", auth);
}

export function trustWarnings(auth: InstanceAuth | undefined): string[] {
  const open = ROLE_TRANSPORTS.filter((transport) => methodsOn(transport, auth).includes("trust"));
  const trusted = (auth?.rules ?? []).flatMap(({ method, roles }) => (method === "trust" ? roles : []));
  return [
    ...(open.length > 0
      ? [`Trust is on for ${open.join(", ")}: whoever reaches the server can log in as any role.`]
      : []),
    ...(trusted.length > 0 ? [`Trust is on for ${trusted.join(", ")}: logging in as them needs no password.`] : []),
  ];
}

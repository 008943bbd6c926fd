import { DEFAULT_MAX_CONNECTIONS, GROUP, instanceSecretName, shortHash, type Instance } from "../../../crds/index.ts";
import { SECRETS, type Container } from "../../../lib/kube/index.ts";
import { serverContainer, type PodStorage, type Release, type ServerPod } from "../../manifests/pod-template.ts";
import { START_ON_POSTGRES } from "../../manifests/start-on-postgres.ts";
import type { Scope } from "../../runtime/index.ts";

/** What the DSN refers to, such as a CA. */
export type PostgresFiles = Pick<PodStorage, "env" | "volumes" | "mounts" | "readinessFailures">;

/** On the backend's Secret: the tenant that was found in a recovered Postgres. */
export const FOUND_TENANT = `${GROUP}/found-tenant`;

/** The Secret with the DSN that the pods use. A move to a managed Postgres keeps the other's, as a way back. */
export function dsnSecretName({ object, name }: Scope<Instance>): string {
  return instanceSecretName(name, object.spec.postgres?.managed ? "postgres" : "backend");
}

export function tenantIdOf(scope: Scope<Instance>): string {
  const { object, reader, name, namespace } = scope;
  const found = reader.metadataOf(SECRETS, dsnSecretName(scope))?.labels?.[FOUND_TENANT];
  return found ?? object.spec.postgres?.tenantId ?? shortHash([namespace, name], 10);
}

/** `key` is where the Secret has the DSN. */
export function podOnPostgres(
  scope: Scope<Instance>,
  { storage }: Release,
  key: "dsn" | "candidate",
  files: PostgresFiles,
): PodStorage {
  const { spec } = scope.object;
  const secretKeyRef = { name: dsnSecretName(scope), key };
  return {
    ...files,
    embedsPostgres: false,
    start: START_ON_POSTGRES,
    tenantId: storage ?? tenantIdOf(scope),
    connections: Math.floor((spec.postgres?.maxConnections ?? DEFAULT_MAX_CONNECTIONS) / spec.replicas),
    env: [{ name: "GEL_SERVER_BACKEND_DSN", valueFrom: { secretKeyRef } }, ...(files.env ?? [])],
    // The Service stops sending new clients before the server stops taking them.
    hooks: { lifecycle: { preStop: { exec: { command: ["sleep", "5"] } } } },
  };
}

/** One of the operator's own programs, with the server's DSN and files, for the tenant that the server is told to use. */
export function tenantContainer(scope: Scope, server: Container, name: string): Container {
  const image = scope.context.options.jobImage;
  return { ...server, name, image, command: ["node", "/app/job.js", name], args: [tenantIn(server) ?? ""] };
}

/** The same for a Job in which no Gel runs, and which so needs none of the server's resources. */
export function lightTenantContainer(scope: Scope, pod: ServerPod, name: string): Container {
  return tenantContainer(scope, { ...serverContainer(pod), resources: undefined }, name);
}

export function tenantIn({ args }: Container): string | undefined {
  return args?.find((arg) => arg.startsWith("--tenant-id="))?.split("=")[1];
}

import { DEFAULT_MAX_CONNECTIONS, GROUP, instanceSecretName, shortHash, type Instance } from "../../../crds/index.ts";
import { SECRETS, type Container } from "../../../lib/kube/index.ts";
import type { PodStorage, Release } from "../../manifests/pod-template.ts";
import { START_ON_POSTGRES } from "../../manifests/start-on-postgres.ts";
import type { Scope } from "../../runtime/index.ts";

/** What the DSN refers to, such as a CA. */
export type PostgresFiles = Pick<PodStorage, "env" | "volumes" | "mounts">;

/** On the backend's Secret: the tenant that was found in a recovered Postgres. */
export const FOUND_TENANT = `${GROUP}/found-tenant`;

export function tenantIdOf({ object, reader, name, namespace }: Scope<Instance>): string {
  const found = reader.metadataOf(SECRETS, instanceSecretName(name, "backend"))?.labels?.[FOUND_TENANT];
  return found ?? object.spec.postgres?.tenantId ?? shortHash([namespace, name], 10);
}

/** `key` is where the Secret has the DSN. */
export function podOnPostgres(
  scope: Scope<Instance>,
  { storage }: Release,
  key: "dsn" | "candidate",
  files: PostgresFiles,
): PodStorage {
  const { metadata, spec } = scope.object;
  const secretKeyRef = { name: instanceSecretName(metadata.name, "backend"), key };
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
  const [, tenantId = ""] = server.args?.find((arg) => arg.startsWith("--tenant-id="))?.split("=") ?? [];
  const image = scope.context.options.jobImage;
  return { ...server, name, image, command: ["node", "/app/job.js", name], args: [tenantId] };
}

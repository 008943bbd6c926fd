import { createHash } from "node:crypto";
import { ADMIN, RESERVED_PREFIX } from "../constants/names.ts";
import type { Branch } from "../schemas/branch.ts";
import type { Instance } from "../schemas/instance.ts";

/** The StatefulSet, the Service and the PVC. */
export function serverName(instance: string): string {
  return `${instance}-gel`;
}

/** The Instance whose pods serve this one. Unless it is a tenant, that is itself. */
export function hostNameOf({ metadata, spec }: Instance): string {
  return spec.hostedBy ?? metadata.name;
}

/** A tenant's id in Postgres follows from its host's, so it is found wherever the host's data is recovered. */
export function tenantIdOn(hostId: string, tenant: string): string {
  return shortHash([hostId, tenant], 10);
}

/** Its server has several Instances, and tells them apart by the TLS server name that a client sends. */
export function sharesServer({ spec }: Instance): boolean {
  return spec.tenants !== undefined || spec.hostedBy !== undefined;
}

/** The PVC that the spec asks for. A major upgrade moves the data to another. */
export function specifiedPvcName({ metadata, spec }: Instance): string {
  return spec.storage?.existingClaim ?? serverName(metadata.name);
}

/** The PVC with the data, as the status has it. */
export function reportedPvcName(instance: Instance): string {
  const upgrade = instance.status?.upgrade;
  return upgrade?.phase === "Switched" ? upgrade.newStorage : specifiedPvcName(instance);
}

/** The CloudNativePG Cluster of `postgres.managed`. */
export function postgresName(instance: string): string {
  return `${instance}-pg`;
}

/** The ConfigMap that says which data an Instance has. */
export function dataRecordName(instance: string): string {
  return `${serverName(instance)}-data-id`;
}

export function serviceHost(instance: string, namespace: string): string {
  return `${serverName(instance)}.${namespace}.svc`;
}

/** All the names by which a client in the cluster can reach the Service, and `localhost` for a port-forward. */
export function serviceNames(instance: string, namespace: string): string[] {
  const service = serverName(instance);
  const host = serviceHost(instance, namespace);
  return [host, `${host}.cluster.local`, `${service}.${namespace}`, service, "localhost"];
}

export function instanceSecretName(
  instance: string,
  purpose: "ca" | "tls" | "jws" | "admin" | "backend" | "postgres" | "tenants",
): string {
  return `${serverName(instance)}-${purpose}`;
}

/** Role names may have characters that object names may not. */
export function roleSecretName(instance: string, role: string): string {
  if (role === ADMIN) return instanceSecretName(instance, "admin");
  const slug = slugOf(role);
  return `${serverName(instance)}-role-${slug === role ? role : `${slug}-${shortHash(role)}`}`;
}

export function connectionSecretName(branch: Branch): string {
  return branch.spec.connection?.secretName ?? `${branch.metadata.name}-connection`;
}

/** The same credentials, with the Instance's public address. */
export function publicSecretName(branch: Branch): string {
  return `${branch.metadata.name}-public`;
}

/** The key of a Snapshot's mask. */
export function maskSecretName(snapshot: string): string {
  return `${snapshot}-gel-mask`;
}

export function gelBranchName(branch: Branch): string {
  return branch.spec.name ?? branch.metadata.name;
}

/** A reset token that ends in this was given to this very object, and cannot have come with a copied manifest. */
export function tokenSuffixOf({ metadata }: Branch): string {
  return `-for-${shortHash(metadata.uid ?? "")}`;
}

/** What `status.replaced` and `reset.undo` call the branch that the reset with this token has replaced. */
export function replacedIdOf(token: string): string {
  return shortHash(token);
}

/** The two roles between which a branch's credentials alternate. */
export function branchRoleNames(gelBranch: string): [string, string] {
  const stem = `${RESERVED_PREFIX}_${slugOf(gelBranch).replaceAll("-", "_").slice(0, 28)}_${shortHash(gelBranch)}`;
  return [`${stem}_a`, `${stem}_b`];
}

export function shortHash(value: unknown, length = 8): string {
  return createHash("sha256").update(JSON.stringify(value)).digest("hex").slice(0, length);
}

export function slugOf(text: string): string {
  return (text.toLowerCase().match(/[a-z0-9]+/g) ?? ["x"]).join("-");
}

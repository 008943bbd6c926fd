import { GROUP } from "../../../crds/constants/labels.ts";
import { instanceSecretName } from "../../../crds/helpers/names.ts";
import type { SecretKeyRef } from "../../../crds/schemas/fields.ts";
import type { Instance } from "../../../crds/schemas/instance.ts";
import { secretData, secretText, type Container, type PodSpec, type StatefulSet } from "../../../lib/kube/kinds.ts";
import type { DataIdentity } from "../../controllers/instance/data-identity.ts";
import { basePodSpec, podOptionsOf } from "../../manifests/pod-spec.ts";
import { serverContainer, storageOf, tenantIdOf, type Release } from "../../manifests/pod-template.ts";
import { ensure, findOwn } from "../../runtime/applier.ts";
import { Stalled } from "../../runtime/not-ready.ts";
import type { Pass } from "../../runtime/scope.ts";
import { runStoragePreflight, tenantContainer } from "../embedded/preflight.ts";

interface Rollout {
  identity: DataIdentity;
  release: Release;
  live: StatefulSet | undefined;
  digest: (text: string) => string;
}

const TENANT = `${GROUP}/tenant-id`;

/**
 * Returns the DSN for the pods. A new one is first the Secret's `candidate`, and becomes its `dsn` once a Job has
 * started Gel on it. That Job is also the one bootstrap, which Gel does not guard against a second starter.
 */
export async function ensureBackend(
  pass: Pass<Instance>,
  { identity, release, live, digest }: Rollout,
): Promise<string> {
  const { secrets } = pass.context.caches;
  const name = instanceSecretName(pass.name, "backend");
  const secret = await findOwn(pass, secrets, name);
  const [tenant, retained] = [tenantIdOf(pass.object), secret?.metadata.annotations?.[TENANT]];
  const proven = secretText(secret, "dsn");
  if (proven !== undefined && retained !== undefined && retained !== tenant) {
    const way =
      "Make the Instance again with that tenantId to take the data back, or under another name to start empty.";
    throw new Stalled(
      "InvalidSpec",
      `An earlier Instance of this name kept its data under the tenantId ${retained}. ${way}`,
    );
  }
  const store = (data: Record<string, string | undefined>): Promise<unknown> =>
    ensure(pass, secrets, {
      metadata: { name, namespace: pass.namespace, annotations: { [TENANT]: tenant } },
      data: secretData(data),
    });

  const dsn = await readDsn(pass, pass.object.spec.postgres?.dsnSecretRef);
  if (dsn !== proven || !live) {
    await store({ dsn: proven, candidate: dsn });
    await runStoragePreflight(pass, identity, {
      purpose: "the Postgres connection",
      identity: digest(dsn),
      spec: bootstrapPod(pass, release),
      failure: "PostgresUnusable",
      exclusive: true,
    });
  }
  await store({ dsn, candidate: dsn });
  return dsn;
}

async function readDsn(pass: Pass<Instance>, ref: SecretKeyRef | undefined): Promise<string> {
  const dsn = ref ? (await pass.readSecretValue(ref, "spec.postgres.dsnSecretRef")).trim() : "";
  if (/^postgres(ql)?:\/\/\S+$/.test(dsn)) return dsn;
  const expected = "one line like postgres://user:password@host:5432/database, with special characters percent-encoded";
  throw new Stalled("InvalidSecret", `Secret ${ref?.name ?? ""}, key ${ref?.key ?? ""}: expected ${expected}.`);
}

function bootstrapPod(pass: Pass<Instance>, release: Release): PodSpec {
  const instance = pass.object;
  const server = serverContainer(instance, release, "candidate");
  const bootstrap = { ...server, args: [...(server.args ?? []), "--max-backend-connections=4", "--bootstrap-only"] };
  // Without CREATEDB or CREATEROLE Gel bootstraps all the same, and can then never have branches or roles.
  const checks = ["check-postgres", "identify-postgres", "finish-drops"];
  return {
    ...basePodSpec(instance, podOptionsOf(instance, pass.context)),
    ...storageOf(instance, release),
    initContainers: checks.map((name) => tenantContainer(pass, server, name)),
    containers: [bootstrap],
  };
}

/** Drops what a kill left of a dropped branch, in the tenant that `server` is told to use. */
export function dropFinisher(pass: Pass, server: Container): Container {
  return tenantContainer(pass, server, "finish-drops");
}

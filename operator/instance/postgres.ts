import type { SecretKeyRef } from "../../crds/fields.ts";
import type { Instance } from "../../crds/instance.ts";
import { GROUP, REQUESTS } from "../../crds/kinds.ts";
import { instanceSecretName } from "../../crds/names.ts";
import { secretData, secretText, type Container, type PodSpec, type StatefulSet } from "../../lib/kube/kinds.ts";
import { ensure, findOwn } from "../runtime/manage.ts";
import { Stalled } from "../runtime/outcome.ts";
import type { Pass } from "../runtime/pass.ts";
import { basePodSpec } from "./pod-spec.ts";
import { serverContainer, tenantIdOf, volumesOf, type Release } from "./pod-template.ts";
import { runTrial } from "./trial.ts";

interface Rollout {
  release: Release;
  live: StatefulSet | undefined;
  digest: (text: string) => string;
}

const TENANT = `${GROUP}/tenant-id`;

/**
 * Returns the DSN for the pods. A new one is first the Secret's `candidate`, and becomes its `dsn` once a Job has
 * started Gel on it. That Job is also the one bootstrap, which Gel does not guard against a second starter.
 */
export async function ensureBackend(pass: Pass<Instance>, { release, live, digest }: Rollout): Promise<string> {
  const { secrets } = pass.context.caches;
  const name = instanceSecretName(pass.name, "backend");
  const secret = await findOwn(pass, secrets, name);
  const [tenant, retained] = [tenantIdOf(pass.object), secret?.metadata.annotations?.[TENANT]];
  const proven = secretText(secret, "dsn");
  if (proven !== undefined && retained !== undefined && retained !== tenant) {
    const way = `Set that tenantId to take the data back, or delete Secret ${name} to start empty.`;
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
    await runTrial(pass, {
      purpose: "the Postgres connection",
      identity: digest(dsn) + (pass.request(REQUESTS.reconcile) ?? ""),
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
  // Without CREATEDB or CREATEROLE Gel bootstraps all the same, and can then never have branches or roles.
  const check = jobContainer(pass, server, "check-postgres");
  const bootstrap = { ...server, args: [...(server.args ?? []), "--max-backend-connections=4", "--bootstrap-only"] };
  return {
    ...basePodSpec(instance),
    initContainers: [check, dropFinisher(pass, server)],
    containers: [bootstrap],
    volumes: volumesOf(instance, release),
  };
}

/** Drops what a kill left of a dropped branch, in the tenant that `server` is told to use. */
export function dropFinisher(pass: Pass, server: Container): Container {
  const [, tenantId = ""] = server.args?.find((arg) => arg.startsWith("--tenant-id="))?.split("=") ?? [];
  return { ...jobContainer(pass, server, "finish-drops"), args: [tenantId] };
}

/** One of the operator's own programs, with the server's DSN and files. */
function jobContainer(pass: Pass, server: Container, name: string): Container {
  const image = pass.context.options.jobImage;
  return { ...server, name, image, command: ["node", "/app/job.js", name], args: undefined };
}

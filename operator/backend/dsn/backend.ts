import { dataRecordName, type Instance, type SecretKeyRef } from "../../../crds/index.ts";
import { CONFIG_MAPS, SECRETS, type KubeObject } from "../../../lib/kube/index.ts";
import { Stalled, type Scope } from "../../runtime/index.ts";
import type { Backend } from "../backend.ts";
import { mark, markedIn } from "../marks.ts";
import { tenantBackend } from "../tenant/backend.ts";

/** A Postgres of the user's. The operator knows nothing of its disk, and never deletes anything in it. */
export function dsnBackend(scope: Scope<Instance>, ref: SecretKeyRef): Backend {
  const record = (): Promise<KubeObject | undefined> => scope.reader.fetch(CONFIG_MAPS, dataRecordName(scope.name));
  return {
    ...tenantBackend(scope, () => readDsn(scope, ref)),
    name: "postgres",
    words: { storage: `The Postgres in Secret ${ref.name}`, wayBack: "Point the Secret at the Postgres that has it." },
    fingerprint: () => scope.reader.metadataOf(SECRETS, ref.name)?.resourceVersion,
    ownSettings: [],
    isOwn: false,
    archive: undefined,
    capacity: () => undefined,
    exists: () => Promise.resolve(true),
    prepare: () => Promise.resolve({}),
    observe: () => Promise.resolve({}),
    deleteStorage: () => Promise.resolve(),
    // The marks keep the Instance's Secrets, and go with the data if that moves to a Cluster.
    markProtection: async (branch, isProtected) => mark(scope, CONFIG_MAPS, await record(), branch, isProtected),
    protectedBranches: async () => markedIn(await record()),
  };
}

async function readDsn(scope: Scope<Instance>, ref: SecretKeyRef): Promise<string> {
  const dsn = (await scope.reader.secretValue(ref, "spec.postgres.dsnSecretRef")).trim();
  // CloudNativePG's Secret for the superuser names the database `*`, as a .pgpass file would.
  if (/^postgres(ql)?:\/\/\S+$/.test(dsn)) return dsn.replace(/^([^?]*)\/\*(?=\?|$)/, "$1/postgres");
  const expected = "one line like postgres://user:password@host:5432/database, with special characters percent-encoded";
  throw new Stalled("InvalidSecret", `Secret ${ref.name}, key ${ref.key}: expected ${expected}.`);
}

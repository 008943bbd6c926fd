import { hasStatus, isRefusal, type Kind, type KubeObject } from "../../../lib/kube/index.ts";
import { Stalled, type Scope } from "../../runtime/index.ts";
import { OBJECT_STORES } from "./kinds.ts";

const NO_OPERATOR =
  "spec.postgres.managed needs CloudNativePG 1.30 or later: https://cloudnative-pg.io/docs/current/installation_upgrade/";
const NO_PLUGIN =
  "The WAL archive needs CloudNativePG's barman-cloud plugin: https://cloudnative-pg.io/plugin-barman-cloud/docs/installation/ " +
  "To go without an archive, set spec.postgres.managed.archive.enabled to false.";

/** As `applier.ensure`, for a kind that the cluster may lack. It has no owner, so that it outlives the Instance. */
export function ensureIfInstalled<T extends KubeObject>({ applier }: Scope, kind: Kind<T>, wanted: T): Promise<T> {
  return applier.ensure(kind, wanted).catch((error: unknown) => {
    if (hasStatus(error, 404)) {
      throw new Stalled("PostgresOperatorMissing", kind.kind === OBJECT_STORES.kind ? NO_PLUGIN : NO_OPERATOR);
    }
    throw isRefusal(error) ? new Stalled("InvalidSpec", error.message) : error;
  });
}

import type { Instance } from "../../../crds/schemas/instance.ts";
import type { Version } from "../../../lib/gel/version.ts";
import type { Backend } from "../../backend/backend.ts";
import type { ReconcileScope } from "../../runtime/reconcile-scope.ts";

/** For an Instance whose server the operator runs. */
export interface Hosted extends ReconcileScope<Instance> {
  readonly backend: Backend;
  readonly defaults: ImageDefaults;
}

export interface ImageDefaults {
  gelImageRepository: string;
  gelVersion: Version;
}

import type { Version } from "../../../lib/gel/version.ts";
import type { Backend } from "../../backend/backend.ts";
import type { InstanceScope } from "../../runtime/reconcile-scope.ts";

/** For an Instance whose server the operator runs. */
export interface Hosted extends InstanceScope {
  readonly backend: Backend;
  readonly defaults: ImageDefaults;
}

export interface ImageDefaults {
  gelImageRepository: string;
  gelVersion: Version;
}

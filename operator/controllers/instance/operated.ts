import type { Version } from "../../../lib/gel/version.ts";
import type { Backend } from "../../backend/backend.ts";
import type { Move, Placement } from "../../backend/placement.ts";
import type { InstanceScope } from "../../runtime/reconcile-scope.ts";

/** For an Instance whose server the operator runs. */
export interface Operated extends InstanceScope {
  readonly backend: Backend;
  readonly defaults: ImageDefaults;
  /** Set while the spec names another backend than has the data. `object` and `backend` are about the one that has it. */
  readonly asked?: Placement;
  /** As it was when that backend was chosen. A task may have taken it further since. */
  readonly move?: Move;
}

export interface ImageDefaults {
  gelImageRepository: string;
  gelVersion: Version;
}

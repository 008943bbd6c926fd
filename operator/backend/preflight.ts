import { REQUESTS, type Instance } from "../../crds/index.ts";
import { runPreflight, type Preflight } from "../jobs/preflight.ts";
import { NotReady, type Scope } from "../runtime/index.ts";
import { findingIn } from "../worker/data-check.ts";
import { WrongStorage } from "./backend.ts";
import type { DataRecord } from "./data-record.ts";

/** As `runPreflight`, for a Job that fails on storage without the Instance's data. */
export function runStoragePreflight(scope: Scope<Instance>, record: DataRecord, preflight: Preflight): Promise<string> {
  const inputs = [preflight.identity, record.expected, scope.request(REQUESTS.reconcile)];
  return runPreflight(scope, { ...preflight, identity: inputs.join() }).catch((error: unknown) => {
    const finding = error instanceof NotReady ? findingIn(error.message) : undefined;
    throw finding ? new WrongStorage(finding) : error;
  });
}

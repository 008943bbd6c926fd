import { INSTANCES, type Instance } from "../../crds/index.ts";
import { scopeOf, type Scope } from "../runtime/index.ts";
import type { Backend } from "./backend.ts";
import { dsnBackend } from "./dsn/backend.ts";
import { embeddedBackend } from "./embedded/backend.ts";
import { managedBackend } from "./managed/backend.ts";

/** An `external` Instance has none: its server and its data are someone else's. */
export function backendOf(scope: Scope<Instance>): Backend | undefined {
  const { external, postgres } = scope.object.spec;
  if (external) return undefined;
  if (postgres?.managed) return managedBackend(scope, postgres.managed);
  return postgres?.dsnSecretRef ? dsnBackend(scope, postgres.dsnSecretRef) : embeddedBackend(scope);
}

/** For a scope that is another resource's, such as a Branch's. */
export function backendFor({ context, reader }: Scope, instance: Instance): Backend | undefined {
  return backendOf(scopeOf(INSTANCES, instance, context, reader.dependOn));
}

/** Whether two Instances can stand for the very same data, and not only for copies of it. */
export function mayShareData({ spec: a }: Instance, { spec: b }: Instance): boolean {
  return Boolean(a.external ?? b.external ?? (a.postgres?.dsnSecretRef && b.postgres?.dsnSecretRef));
}

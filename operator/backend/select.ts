import { INSTANCES, type Instance } from "../../crds/index.ts";
import { hostOf } from "../jobs/pods.ts";
import { scopeOf, type Scope } from "../runtime/index.ts";
import type { Backend, Receiver } from "./backend.ts";
import { dsnBackend } from "./dsn/backend.ts";
import { embeddedBackend } from "./embedded/backend.ts";
import { hostedBackend } from "./hosted/backend.ts";
import { managedBackend } from "./managed/backend.ts";
import { isSameBackend, locateData, placedAt, placementOf, type Move } from "./placement.ts";

/** The one that the spec names. An `external` Instance has none: its server and its data are someone else's. */
export function backendOf(scope: Scope<Instance>): Backend | undefined {
  const { external, hostedBy } = scope.object.spec;
  if (hostedBy) return hostedBackend(scope, hostedBy, storageOf(scopeFor(scope, hostOf(scope, scope.object))));
  return external ? undefined : storageOf(scope);
}

/** Both backends of a move. */
export function backendsOfMove(
  scope: Scope<Instance>,
  { from, to }: Move["placements"],
): { from: Backend; to: Receiver } {
  return {
    from: storageOf(placedAt(scope, from)),
    to: managedBackend(placedAt(scope, to), to.postgres?.managed ?? {}),
  };
}

function storageOf(scope: Scope<Instance>): Backend {
  const { postgres } = scope.object.spec;
  if (postgres?.managed) return managedBackend(scope, postgres.managed);
  return postgres?.dsnSecretRef ? dsnBackend(scope, postgres.dsnSecretRef) : embeddedBackend(scope);
}

/** The one that has the data now, whatever the spec says. For a scope that is another resource's, such as a Branch's. */
export async function backendFor(scope: Scope, instance: Instance): Promise<Backend | undefined> {
  const [serving] = await backendsInUse(scopeFor(scope, instance));
  return serving;
}

/** The one that has the data, and then the other side of a move. */
export async function backendsInUse(scope: Scope<Instance>): Promise<Backend[]> {
  const { move, elsewhere: serving = placementOf(scope.object) } = await locateData(scope);
  const others = Object.values(move?.placements ?? {}).filter((placement) => !isSameBackend(placement, serving));
  return [serving, ...others].flatMap((placement) => backendOf(placedAt(scope, placement)) ?? []);
}

/** Every copy of the data is marked, since an upgrade or a move can end on either. */
export async function markProtection(
  scope: Scope,
  instance: Instance,
  branch: string,
  isProtected: boolean,
): Promise<void> {
  const own = scopeFor(scope, instance);
  // Without an Instance, no spec says which storage it has left.
  const backends = instance.metadata.uid === undefined ? retainedBackends(own) : await backendsInUse(own);
  for (const backend of backends) await backend.markProtection(branch, isProtected);
}

/** The branches that are marked on any storage of this name, even one that the Instance no longer knows of. */
export async function markedBranches(scope: Scope<Instance>): Promise<string[]> {
  const backends = [...(await backendsInUse(scope)), ...retainedBackends(scope)];
  return (await Promise.all(backends.map((backend) => backend.protectedBranches()))).flat();
}

function retainedBackends(scope: Scope<Instance>): Backend[] {
  const placements = [{ replicas: 1 }, { replicas: 1, postgres: { managed: {} } }];
  return placements.flatMap((placement) => backendOf(placedAt(scope, placement)) ?? []);
}

export function scopeFor({ context, reader }: Scope, instance: Instance): Scope<Instance> {
  return scopeOf(INSTANCES, instance, context, reader.dependOn);
}

/** Whether two Instances can stand for the very same data, and not only for copies of it. */
export function mayShareData({ spec: a }: Instance, { spec: b }: Instance): boolean {
  return Boolean(a.external ?? b.external ?? (a.postgres?.dsnSecretRef && b.postgres?.dsnSecretRef));
}

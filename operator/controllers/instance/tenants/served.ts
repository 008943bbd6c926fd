// What a host has been told to serve, and what its pods do serve.
import type { X509Certificate } from "node:crypto";
import { GEL_PORT, hostNameOf, instanceSecretName, type Instance } from "../../../../crds/index.ts";
import { SYSTEM_BRANCH } from "../../../../lib/gel/branches.ts";
import { AuthenticationError, UnknownTenantError } from "../../../../lib/gel/errors.ts";
import { Session } from "../../../../lib/gel/session.ts";
import { isPodReady, SECRETS, secretText, type Pod } from "../../../../lib/kube/index.ts";
import { scopeFor } from "../../../backend/select.ts";
import { hostOf, podsOf, serverIn, tenantsOf } from "../../../jobs/pods.ts";
import { servesTenants } from "../../../manifests/host-pod.ts";
import { NAMES_KEY } from "../../../manifests/tenant-launcher.ts";
import { Waiting, type Scope } from "../../../runtime/index.ts";
import { remount } from "../pods/serving.ts";
import { servedLeaf } from "../tls/served-certificate.ts";
import { planNames, type NamePlan, type Names } from "./names.ts";

const LOOK_AGAIN_MS = 300;
const RELOAD_MS = 1500;
const LOADING_MS = 20_000;

/** The names in the host's Secret. */
async function listedNames({ reader, object }: Scope<Instance>): Promise<Names> {
  const secret = await reader.fetch(SECRETS, instanceSecretName(hostNameOf(object), "tenants"));
  return new Map(Object.entries(JSON.parse(secretText(secret, NAMES_KEY) ?? "{}") as Record<string, string>));
}

/** The host and each tenant work this out for themselves, from the same objects. */
export async function currentPlan(
  scope: Scope<Instance>,
): Promise<NamePlan & { leaf: X509Certificate; listed: Names }> {
  const host = hostOf(scope, scope.object);
  const leaf = await servedLeaf(scope);
  const listed = await listedNames(scope);
  const tenants = tenantsOf(scopeFor(scope, host)).filter(
    ({ metadata, spec }) => metadata.deletionTimestamp === undefined && !spec.stopped,
  );
  return { ...planNames(host, tenants, leaf, listed), leaf, listed };
}

/** Returns when every ready pod leads this name to the Instance. */
export async function awaitServed(scope: Scope<Instance>, name: string): Promise<void> {
  const { refusalOf, listed } = await currentPlan(scope);
  const refusal = refusalOf(scope.name, name);
  if (refusal) throw refusal;
  const { servedNames, reloadsAwaited } = scope.context.servers.of(scope.object);
  const containers = hostPods(scope)
    .map((pod) => serverIn(pod)?.containerID)
    .join();
  const isListed = listed.get(name) === scope.name;
  if (!isListed) servedNames.delete(name);
  if (servedNames.get(name) === containers) return;
  if (!isListed || !(await answers(scope, name)).every(Boolean)) {
    throw await awaitingReload(scope, name, `The server is loading ${name}, without a restart.`);
  }
  servedNames.set(name, containers);
  reloadsAwaited.delete(name);
}

/** Returns when no pod has this name loaded. */
export async function awaitDropped(scope: Scope<Instance>, name: string): Promise<void> {
  const { servedNames, reloadsAwaited } = scope.context.servers.of(scope.object);
  servedNames.delete(name);
  if ((await answers(scope, name)).some(Boolean))
    throw await awaitingReload(scope, name, `The server is letting go of ${name}.`);
  reloadsAwaited.delete(name);
}

/** An Instance whose databases are gone or damaged looks just like one that is being loaded, except that it lasts. */
export function isLongUnserved({ status }: Instance): boolean {
  const ready = status?.conditions?.find(({ type }) => type === "Ready");
  const isDown = ["Starting", "ServerUnreachable", "Retrying"].includes(ready?.reason ?? "");
  return isDown && Date.now() - Date.parse(ready?.lastTransitionTime ?? "") > LOADING_MS;
}

/** The kubelet can miss a change to a Secret that comes while it writes the last one, and then needs asking again. */
async function awaitingReload(scope: Scope<Instance>, name: string, message: string): Promise<Waiting> {
  const { reloadsAwaited } = scope.context.servers.of(scope.object);
  const now = Date.now();
  const wait = reloadsAwaited.get(name) ?? { since: now, askAt: now + RELOAD_MS };
  reloadsAwaited.set(name, wait);
  const waitedMs = now - wait.since;
  if (wait.askAt <= now) {
    wait.askAt = now + waitedMs;
    await remount(scope, hostPods(scope), String(now));
  }
  return Object.assign(new Waiting("Starting", message), { requeueAt: now + Math.max(LOOK_AGAIN_MS, waitedMs / 4) });
}

export function hostPods(scope: Scope<Instance>): Pod[] {
  return podsOf(scope, hostNameOf(scope.object)).filter((pod) => isPodReady(pod) && servesTenants(pod));
}

function answers(scope: Scope<Instance>, name: string): Promise<boolean[]> {
  return Promise.all(hostPods(scope).map((pod) => knowsName(scope, pod, name)));
}

/** Gel tells that before it looks at the login, so no real one is sent. */
export async function knowsName(
  { reader, object }: Scope<Instance>,
  { status }: Pod,
  serverName: string,
): Promise<boolean> {
  const ca = secretText(await reader.fetch(SECRETS, instanceSecretName(hostNameOf(object), "tls")), "ca.crt");
  const endpoint = { via: { host: status?.podIP ?? "", port: GEL_PORT }, serverName, ca, anyName: true };
  try {
    (await Session.open(endpoint, { user: "gel-operator", branch: SYSTEM_BRANCH, secretKey: "none" })).close();
  } catch (error) {
    if (error instanceof UnknownTenantError) return false;
    if (!(error instanceof AuthenticationError)) throw error;
  }
  return true;
}

import { randomBytes } from "node:crypto";
import { afterAll } from "vitest";
import { eventually } from "../cluster/eventually.ts";
import { applyNamespaces, installedResources } from "../cluster/install.ts";
import { tryLock } from "../cluster/lock.ts";
import { release } from "../cluster/release.ts";
import { gelctl, kubectl, type Runner } from "../cluster/tools.ts";
import { apply, find, get, list, patch, remove } from "./objects.ts";

/** The functions of objects.ts and the runners, bound to one namespace. */
export interface TestNamespace {
  name: string;
  kubectl: Runner;
  gelctl: Runner;
  apply: (objects: object | object[]) => Promise<void>;
  get: <T>(kind: string, name: string) => Promise<T>;
  find: <T>(kind: string, name: string) => Promise<T | null>;
  list: <T>(kind: string, selector?: string) => Promise<T[]>;
  patch: (kind: string, name: string, change: object) => Promise<void>;
  remove: (kind: string, name: string) => Promise<void>;
}

interface Claim {
  namespace: string;
  giveBack: () => Promise<unknown>;
}

/** Await it at the top of a test file: an empty, `restricted` namespace that is the file's until its tests end. */
export async function useNamespace(): Promise<TestNamespace> {
  const { namespace, giveBack } = await (release.shared ? takeWatched() : createFresh());
  afterAll(giveBack);
  return {
    name: namespace,
    kubectl: (args, options) => kubectl(args, { namespace, ...options }),
    gelctl: (args, options) => gelctl(args, { namespace, ...options }),
    apply: (objects) => apply(objects, namespace),
    get: (kind, name) => get(kind, name, namespace),
    find: (kind, name) => find(kind, name, namespace),
    list: (kind, selector) => list(kind, selector, namespace),
    patch: (kind, name, change) => patch(kind, name, change, namespace),
    remove: (kind, name) => remove(kind, name, namespace),
  };
}

async function createFresh(): Promise<Claim> {
  const namespace = `test-${randomBytes(4).toString("hex")}`;
  await applyNamespaces([namespace]);
  // Pods are refused until it exists.
  await eventually(() => find("serviceaccount", "default", namespace), { what: "the default ServiceAccount" });
  return {
    namespace,
    giveBack: () => kubectl(["delete", "namespace", namespace, "--wait=false", "--ignore-not-found"]),
  };
}

async function takeWatched(): Promise<Claim> {
  for (const namespace of release.watched) {
    const unlock = await tryLock(`namespace-${namespace}`);
    if (!unlock) continue;
    // A run that was killed leaves its objects behind.
    await empty(namespace);
    return { namespace, giveBack: () => empty(namespace).finally(unlock) };
  }
  throw new Error(`All ${release.watched.length} namespaces of the release ${release.name} are in use.`);
}

const workloads = "deployments,replicasets,statefulsets,cronjobs,jobs";
const postgres = "scheduledbackups.postgresql.cnpg.io,clusters.postgresql.cnpg.io,objectstores.barmancloud.cnpg.io";
const contents = "pods,services,persistentvolumeclaims,secrets,configmaps,poddisruptionbudgets,networkpolicies,events";

/** Deleting the namespace instead would take the operator's Role with it, and break its watches. */
async function empty(namespace: string): Promise<void> {
  const ours = (await installedResources()).join(",");
  if (ours !== "") {
    await kubectl(["delete", ours, "--all", "--wait=false"], { namespace });
    // The data goes anyway, and an operator that a test broke must not hold up the next test.
    await eventually(async () => {
      const left = await kubectl(["get", ours, "--output=name"], { namespace });
      if (left === "") return true;
      const change = '--patch={"metadata":{"finalizers":null}}';
      await kubectl(["patch", ...left.split("\n"), "--type=merge", change], { namespace });
      return false;
    });
  }
  if (await find("customresourcedefinition", "clusters.postgresql.cnpg.io", namespace))
    await kubectl(["delete", postgres, "--all"], { namespace });
  await kubectl(["delete", `${workloads},${contents}`, "--all", "--now", "--timeout=2m"], { namespace });
}

import { afterAll } from "vitest";
import { chart } from "../../scripts/chart.ts";
import type { Runner } from "../cluster/tools.ts";
import { eventually, helm, kubectl, release, type TestNamespace } from "../support/cluster.ts";

export interface User {
  /** In the user's own namespace, unless the options name another. */
  kubectl: Runner;
  apply: (objects: object | object[]) => Promise<string>;
  /** Takes a resource such as `branches`, or `branches/status`. */
  can: (verb: string, resource: string, namespace?: string) => Promise<boolean>;
}

export function actingAs(name: string, home: string): User {
  const run: Runner = (args, options) => kubectl([`--as=${name}`, ...args], { namespace: home, ...options });
  return {
    kubectl: run,
    apply: (objects) => {
      const input = JSON.stringify({ apiVersion: "v1", kind: "List", items: [objects].flat() });
      // The API server is the guard, so kubectl is not to refuse anything first.
      return run(["apply", "--server-side", "--force-conflicts", "--validate=false", "--filename=-"], { input });
    },
    can: async (verb, resource, namespace = home) => {
      const [whole = "", part = ""] = resource.split("/");
      const scope = namespace === "*" ? "--all-namespaces" : `--namespace=${namespace}`;
      try {
        await kubectl([`--as=${name}`, "auth", "can-i", verb, whole, `--subresource=${part}`, scope]);
        return true;
      } catch (error) {
        if ((error as { stdout?: string }).stdout?.startsWith("no")) return false;
        throw error;
      }
    },
  };
}

/** Applies one of the chart's templates until the test file ends. */
export async function useTemplate(template: string, name: string, home: string, values: object = {}): Promise<void> {
  const args = ["template", name, chart.directory, `--show-only=templates/${template}`, "--values=-"];
  const input = await helm(args, { namespace: home, input: JSON.stringify(values) });
  await kubectl(["apply", "--filename=-"], { input });
  afterAll(() => kubectl(["delete", "--filename=-"], { input }));
}

/** Await it at the top of a test file: someone who has one of Kubernetes' own roles in one namespace, and no other right. */
export async function useUser(role: "view" | "edit" | "admin", home: TestNamespace): Promise<User> {
  const name = `${home.name}-${role}`;
  // A release that shares its cluster installs nothing cluster-wide.
  if (release.shared) await useTemplate("rbac-aggregate.yaml", name, home.name);
  const apiGroup = "rbac.authorization.k8s.io";
  await home.apply({
    ...{ apiVersion: `${apiGroup}/v1`, kind: "RoleBinding", metadata: { name } },
    roleRef: { apiGroup, kind: "ClusterRole", name: role },
    subjects: [{ apiGroup, kind: "User", name }],
  });
  afterAll(() => home.remove("rolebinding", name));

  const user = actingAs(name, home.name);
  await eventually(() => user.can(role === "view" ? "list" : "create", "branches"), { what: `the role ${role}` });
  return user;
}

import { listBranches } from "../../lib/gel/branches.ts";
import { readRevisions } from "../../lib/gel/migrations/applied.ts";
import { GelAccess } from "./gel.ts";
import { useNamespace, type TestNamespace } from "./namespace.ts";
import { waitsIn, type Waits } from "./resources.ts";

/** A namespace for one test file, with what it takes to look at the Instance `app` in it. */
export interface Fixture extends TestNamespace {
  gel: GelAccess;
  until: Waits;
  /** The ids that a branch has, asked of the database itself. */
  revisionsOf: (branch: string) => Promise<string[]>;
  /** All branches on the server, the operator's own included. */
  branchNames: () => Promise<string[]>;
  /** Sets a request annotation to a new token, and returns that. */
  request: (kind: "instance" | "branch" | "snapshot", name: string, annotation: string) => Promise<string>;
  /** Has the operator look again, and waits until it has found the object Ready. */
  reconcile: (kind: "instance" | "branch" | "snapshot", name: string, annotation?: string) => Promise<void>;
}

export async function useFixture(): Promise<Fixture> {
  const namespace = await useNamespace();
  const [gel, until] = [new GelAccess(namespace.name, "app"), waitsIn(namespace.name)];
  const request: Fixture["request"] = async (kind, name, annotation) => {
    const token = crypto.randomUUID();
    await namespace.patch(kind, name, { metadata: { annotations: { [annotation]: token } } });
    return token;
  };
  return {
    ...namespace,
    gel,
    until,
    request,
    revisionsOf: async (branch) => (await gel.admin(branch, readRevisions)).map(({ id }) => id),
    branchNames: async () => (await gel.admin("_operator", listBranches)).map(({ name }) => name),
    reconcile: async (kind, name, annotation = "gel-operator.dev/reconcile") => {
      const token = await request(kind, name, annotation);
      const where = (object: { status?: { handledRequests?: Record<string, string> } }): boolean =>
        object.status?.handledRequests?.[annotation] === token;
      await until[kind](name, "Ready", { where });
    },
  };
}

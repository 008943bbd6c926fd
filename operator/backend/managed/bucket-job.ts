import { postgresName, REQUESTS, type Instance, type Reason } from "../../../crds/index.ts";
import { secretData, SECRETS, type PodSpec } from "../../../lib/kube/index.ts";
import { openDestination } from "../../jobs/destination.ts";
import { runPreflight } from "../../jobs/preflight.ts";
import { jobSpecFor } from "../../jobs/worker-spec.ts";
import type { Scope } from "../../runtime/index.ts";
import { REQUEST_KEY, type Request, type Result } from "../../worker/contract.ts";
import type { S3 } from "./archive.ts";

type Question = "inspect" | "newest" | "survey";

/** What a Job finds out about a bucket before a Cluster is made. */
const PREFLIGHTS = {
  inspect: { purpose: "the archive", failure: "RecoveryFailed" },
  newest: { purpose: "the bucket, for earlier data of this name", failure: "StorageFailed" },
} satisfies Record<string, { purpose: string; failure: Reason }>;

/** Throws until the Job has answered. */
export async function askBucket<A extends keyof typeof PREFLIGHTS>(
  scope: Scope<Instance>,
  s3: S3,
  action: A,
  question: Omit<Request<A>, "place">,
): Promise<Result<A>> {
  const { spec, version } = await podAsking(scope, s3, action, question);
  const identity = [version, scope.request(REQUESTS.reconcile)].join();
  return resultIn<A>(await runPreflight(scope, { ...PREFLIGHTS[action], identity, spec }));
}

/** Stores the request for a Job's pod. `version` changes with the request, and so with the bucket's keys. */
export async function podAsking<A extends Question>(
  scope: Scope<Instance>,
  s3: S3,
  action: A,
  question: Omit<Request<A>, "place">,
): Promise<{ spec: PodSpec; version?: string }> {
  const { place, serviceAccountName } = await openDestination(scope, { s3 });
  const name = secretNameOf(scope, action);
  const request = { place, ...question } as Request<A>;
  const secret = await scope.applier.ensure(SECRETS, {
    metadata: { name, namespace: scope.namespace, ownerReferences: [scope.applier.ownerReference] },
    data: secretData({ [REQUEST_KEY]: JSON.stringify(request) }),
  });
  const setting = { image: scope.context.options.jobImage, isPvcShared: false };
  const { pod } = jobSpecFor({ action, request, instance: scope.object, serviceAccountName }, { name }, setting);
  return { spec: pod.spec, version: secret.metadata.resourceVersion };
}

export function resultIn<A extends Question>(terminationMessage: string): Result<A> {
  return (JSON.parse(terminationMessage) as { result: Result<A> }).result;
}

/** The requests hold the bucket's keys. */
export async function discardQuestions(scope: Scope<Instance>, ...actions: Question[]): Promise<void> {
  for (const action of actions) await scope.applier.discard(SECRETS, secretNameOf(scope, action));
}

function secretNameOf({ name }: Scope, action: Question): string {
  return `${postgresName(name)}-${action}-request`;
}

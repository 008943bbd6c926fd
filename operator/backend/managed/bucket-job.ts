import { postgresName, REQUESTS, type Instance, type Reason } from "../../../crds/index.ts";
import { secretData, SECRETS } from "../../../lib/kube/index.ts";
import { openDestination } from "../../jobs/destination.ts";
import { runPreflight } from "../../jobs/preflight.ts";
import { jobSpecFor } from "../../jobs/worker-spec.ts";
import type { Scope } from "../../runtime/index.ts";
import { REQUEST_KEY, type Request, type Result } from "../../worker/contract.ts";
import type { S3 } from "./archive.ts";

/** What a Job finds out about a bucket before a Cluster is made. */
const QUESTIONS = {
  inspect: { secret: "origin-request", purpose: "the archive", failure: "RecoveryFailed" },
  newest: { secret: "newest-request", purpose: "the bucket, for earlier data of this name", failure: "StorageFailed" },
} satisfies Record<string, { secret: string; purpose: string; failure: Reason }>;

/** Throws until the Job has answered. */
export async function askBucket<A extends keyof typeof QUESTIONS>(
  scope: Scope<Instance>,
  s3: S3,
  action: A,
  question: Omit<Request<A>, "place">,
): Promise<Result<A>> {
  const { secret: suffix, purpose, failure } = QUESTIONS[action];
  const { place, serviceAccountName } = await openDestination(scope, { s3 });
  const name = `${postgresName(scope.name)}-${suffix}`;
  const request = { place, ...question } as Request<A>;
  const secret = await scope.applier.ensure(SECRETS, {
    metadata: { name, namespace: scope.namespace, ownerReferences: [scope.applier.ownerReference] },
    data: secretData({ [REQUEST_KEY]: JSON.stringify(request) }),
  });
  const setting = { image: scope.context.options.jobImage, isPvcShared: false };
  const { pod } = jobSpecFor({ action, request, instance: scope.object, serviceAccountName }, { name }, setting);
  const identity = [secret.metadata.resourceVersion, scope.request(REQUESTS.reconcile)].join();
  const answer = await runPreflight(scope, { purpose, identity, spec: pod.spec, failure });
  return (JSON.parse(answer) as { result: Result<A> }).result;
}

/** The requests hold the bucket's keys. */
export async function discardQuestions({ applier, name }: Scope<Instance>): Promise<void> {
  for (const { secret } of Object.values(QUESTIONS)) await applier.discard(SECRETS, `${postgresName(name)}-${secret}`);
}

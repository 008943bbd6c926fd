import { isDeepStrictEqual } from "node:util";
import type { Instance } from "../../crds/schemas/instance.ts";
import { isPodReady, PVCS, REVISIONS, type Job } from "../../lib/kube/kinds.ts";
import type { Metadata } from "../../lib/kube/objects.ts";
import { podsOf } from "../backend/pods.ts";
import { withTemplateOf } from "../manifests/job-pod.ts";
import { readResourceRules } from "../manifests/job-resources.ts";
import { podOptionsOf } from "../manifests/pod-spec.ts";
import type { Pass } from "../runtime/scope.ts";
import type { Action } from "../worker/contract.ts";
import { jobFor, pvcNameIn, type Order } from "./worker-spec.ts";

export interface Choice {
  job: Job;
  /** Its pod is like the one that serves, and not as the spec has it. */
  isFallback: boolean;
}

/**
 * The forms in which a Job can be tried, best first, as the Instance and its namespace are now.
 * A mistake in `podTemplate` leaves the old pod serving, and must not keep its data from being backed up.
 */
export class JobChoices {
  private readonly tried: unknown[] = [];

  constructor(
    private readonly pass: Pass,
    private readonly order: Order<Action>,
  ) {}

  /** One that has not been given out yet. */
  async next(metadata: Metadata): Promise<Choice | undefined> {
    const { pass, order } = this;
    const { kube, caches, options } = pass.context;
    const instance = caches.instances.get(order.instance.metadata) ?? order.instance;
    const setting = {
      ...podOptionsOf(instance, pass.context),
      image: options.jobImage,
      rules: await readResourceRules(kube, pass.namespace),
      isPvcShared: await this.isPvcShared(),
    };
    for (const isFallback of [false, true]) {
      const model = isFallback ? await this.asServing(instance) : instance;
      if (!model) continue;
      const build = (own: Metadata): Job => jobFor({ ...order, instance: model }, own, setting);
      const form: unknown = JSON.parse(JSON.stringify(build({ ...metadata, name: "" })));
      if (this.tried.some((earlier) => isDeepStrictEqual(earlier, form))) continue;
      this.tried.push(form);
      return { job: build(metadata), isFallback };
    }
    return undefined;
  }

  private async isPvcShared(): Promise<boolean> {
    const name = pvcNameIn(this.order);
    const pvc = name && (await this.pass.context.kube.get(PVCS, { namespace: this.pass.namespace, name }));
    return Boolean(pvc && pvc.spec?.accessModes?.some((mode) => mode.endsWith("Many")));
  }

  /** The pod itself will not do as a model: it has what a mesh or a network plugin has added for it alone. */
  private async asServing(instance: Instance): Promise<Instance | undefined> {
    const { namespace, context } = this.pass;
    const name = podsOf(this.pass, instance.metadata.name).find(isPodReady)?.metadata.labels?.[
      "controller-revision-hash"
    ];
    // Without it, the first form's trouble is what gets reported.
    const revision = name && (await context.kube.get(REVISIONS, { namespace, name }).catch(() => undefined));
    return revision ? withTemplateOf(instance, revision.data.spec.template) : undefined;
  }
}

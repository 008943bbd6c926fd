import { REQUESTS, SERVER_CONTAINER, type Instance } from "../../../../crds/index.ts";
import { isFloating } from "../../../../lib/gel/version.ts";
import { isImage, pinImage } from "../../../../lib/image.ts";
import { isPodReady, PODS, type PodSpec, type StatefulSet } from "../../../../lib/kube/index.ts";
import { podsOf, serverIn } from "../../../jobs/pods.ts";
import type { Release } from "../../../manifests/pod-template.ts";
import { SPEC_STAMP } from "../../../manifests/template-stamp.ts";
import type { Scope } from "../../../runtime/index.ts";
import type { InstanceScope } from "../../../runtime/reconcile-scope.ts";

export function releaseIn(spec: PodSpec | undefined): Release | undefined {
  const { image, args } = spec?.containers.find(({ name }) => name === SERVER_CONTAINER) ?? {};
  return image === undefined ? undefined : { image, major: Number(/\d+/.exec(args?.[0] ?? "")?.[0]) };
}

/** What the first pod that serves was started with, and the image that its node took that for. */
export async function servingImage(scope: Scope<Instance>): Promise<{ image: string; id?: string } | undefined> {
  const cached = podsOf(scope).find(isPodReady);
  // The cache holds no pod's spec.
  const pod = cached && (await scope.reader.getLive(PODS, cached.metadata.name));
  const release = releaseIn(pod?.spec);
  return release && { image: release.image, id: serverIn(pod)?.imageID };
}

/**
 * The StatefulSet's release, if it is the wanted one and so needs no check. A floating tag that an earlier operator has
 * left there gets its digest along with the first stamp. Later that would replace the pods, so it waits for a restart.
 */
export async function keepRunningImage(
  scope: InstanceScope,
  live: StatefulSet | undefined,
  { image, major }: Pick<Release, "image"> & Partial<Release>,
): Promise<Release | undefined> {
  const running = releaseIn(live?.spec?.template.spec);
  if (!running || (major ?? running.major) !== running.major) return undefined;
  if (running.image !== image) return isFloating(image) && isImage(running.image, image) ? running : undefined;
  if (!isFloating(image)) return running;
  if (live?.spec?.replicas === 0) return undefined;

  const restart = scope.request(REQUESTS.restart);
  const stamps = live?.spec?.template.metadata?.annotations ?? {};
  if (!stamps[SPEC_STAMP] || (restart !== undefined && restart !== stamps[REQUESTS.restart])) {
    const serving = await servingImage(scope);
    const pinned = serving?.image === image ? pinImage(image, serving.id) : image;
    if (pinned !== image) return { ...running, image: pinned };
  }
  const way = `Name a version or a digest. If it comes from a registry, gelctl instance restart ${scope.name} pins it too.`;
  scope.status.warn(`The image ${image} is not pinned, so a new pod may run another version of Gel. ${way}`);
  return running;
}

import type { Instance } from "../../crds/instance.ts";
import { GROUP } from "../../crds/kinds.ts";
import { instanceSecretName, SERVER_CONTAINER } from "../../crds/names.ts";
import { compareVersions, formatVersion, parseVersion, versionInTag, type Version } from "../../lib/gel/version.ts";
import type { StatefulSet } from "../../lib/kube/kinds.ts";
import type { KubeObject } from "../../lib/kube/objects.ts";
import type { ObjectCache } from "../runtime/manage.ts";
import { Stalled } from "../runtime/outcome.ts";
import type { Pass } from "../runtime/pass.ts";
import { claimNameOf } from "../upgrade/record.ts";
import { modestResources } from "./helper-job.ts";
import { basePodSpec, RESTRICTED } from "./pod-spec.ts";
import { type Release, programOf } from "./pod-template.ts";
import { runTrial } from "./trial.ts";

/** The newest version that has opened the data. It is kept on an object that outlives the Instance. */
export const DATA_VERSION = `${GROUP}/data-version`;

export interface Wanted {
  release: Release;
  version: Version;
  /** The version of the data, if there is any. */
  data?: Version;
  /** The spec contradicts itself. */
  refusal?: Stalled;
}

export async function wantedRelease(pass: Pass<Instance>): Promise<Wanted> {
  const { spec } = pass.object;
  const { gelImageRepository, gelVersion } = pass.context.options;
  const data = await dataVersion(pass);
  const tagged = versionInTag(spec.image);
  const version = parseVersion(spec.version ?? "") ?? tagged ?? data ?? gelVersion;
  const release = { image: spec.image ?? `${gelImageRepository}:${formatVersion(version)}`, major: version.major };
  if (!tagged || tagged.major === version.major) return { release, version, data };
  const problem = `spec.image is tagged as Gel ${tagged.major}, but spec.version is ${formatVersion(version)}.`;
  return { release, version, data, refusal: new Stalled("VersionRefused", problem) };
}

/** The image to run. Whatever could not open the data is refused here, before any pod stops. */
export async function chooseRelease(pass: Pass<Instance>, live: StatefulSet | undefined): Promise<Release> {
  const { spec } = pass.object;
  const { release, version, data, refusal } = await wantedRelease(pass);
  if (refusal) throw refusal;
  if (!data) return release;
  const tagged = versionInTag(spec.image);

  // With an image of its own, `version` only says which server program to run.
  refuseUnlessOpens(data, spec.image ? { major: version.major, minor: tagged?.minor ?? data.minor } : version);
  const running = live?.spec?.template.spec?.containers[0]?.image;
  if (running === release.image || (running === undefined && spec.image === undefined)) return release;

  const reported = parseVersion(await askImage(pass, release));
  if (!reported) {
    throw new Stalled("VersionRefused", `Image ${release.image} has no ${programOf(data)}, which the data needs.`);
  }
  refuseUnlessOpens(data, reported);
  return release;
}

export async function recordVersion(pass: Pass<Instance>, running: Version): Promise<void> {
  pass.status.version = formatVersion(running);
  if (pass.object.spec.external) return;
  const { store, object } = await keeperOf(pass);
  const recorded = parseVersion(object?.metadata.annotations?.[DATA_VERSION] ?? "");
  // Only the switch of an upgrade changes the major version.
  if (!object || (recorded && (running.major !== recorded.major || running.minor <= recorded.minor))) return;
  const patch = { metadata: { annotations: { [DATA_VERSION]: formatVersion(running) } } };
  store.remember(await pass.context.kube.patch(store.kind, object.metadata, patch));
}

function refuseUnlessOpens(data: Version, wanted: Version): void {
  const [has, asked] = [formatVersion(data), formatVersion(wanted)];
  if (compareVersions(wanted, data) < 0) {
    throw new Stalled(
      "VersionRefused",
      `The data has been opened by Gel ${has} and cannot go back to ${asked}. Use ${has} or later.`,
    );
  }
  if (wanted.major !== data.major) {
    throw new Stalled("VersionRefused", `The data is from Gel ${has}, which Gel ${asked} cannot open.`);
  }
}

async function dataVersion(pass: Pass<Instance>): Promise<Version | undefined> {
  const { object } = await keeperOf(pass);
  return parseVersion(object?.metadata.annotations?.[DATA_VERSION] ?? pass.object.status?.version ?? "");
}

async function keeperOf(pass: Pass<Instance>): Promise<{ store: ObjectCache<KubeObject>; object?: KubeObject }> {
  const { secrets, claims } = pass.context.caches;
  const [store, name] = pass.object.spec.postgres
    ? [secrets, instanceSecretName(pass.name, "backend")]
    : [claims, claimNameOf(pass.context, pass.object.metadata)];
  return { store, object: await pass.read<KubeObject | undefined | Promise<KubeObject | undefined>>(store, name) };
}

/** A tag can say anything, and only a pull shows that the image exists. */
function askImage(pass: Pass<Instance>, { image, major }: Release): Promise<string> {
  const container = {
    name: SERVER_CONTAINER,
    image,
    imagePullPolicy: "IfNotPresent",
    command: ["/bin/sh", "-c", '"$0" --version >/dev/termination-log || :', programOf({ major })],
    resources: modestResources(pass.object),
    securityContext: RESTRICTED,
  };
  // The server's affinity may forbid a second pod beside it.
  const spec = { ...basePodSpec(pass.object), affinity: undefined, containers: [container] };
  return runTrial(pass, { purpose: `image ${image}`, identity: image, spec, failure: "VersionRefused" });
}

import { GROUP } from "../../../../crds/constants/labels.ts";
import { instanceSecretName, serverName } from "../../../../crds/helpers/names.ts";
import type { Instance } from "../../../../crds/schemas/instance.ts";
import { formatVersion, isFloating, parseVersion, readTag, type Version } from "../../../../lib/gel/version.ts";
import { isImage } from "../../../../lib/image.ts";
import type { StatefulSet } from "../../../../lib/kube/kinds.ts";
import type { KubeObject } from "../../../../lib/kube/objects.ts";
import { podsOf } from "../../../backend/pods.ts";
import { pvcNameOf, readUpgrade } from "../../../backend/upgrade-record.ts";
import { lastExitOf } from "../../../jobs/diagnose.ts";
import { programOf, type Release } from "../../../manifests/pod-template.ts";
import type { ObjectCache } from "../../../runtime/applier.ts";
import { NotReady, Stalled, Waiting } from "../../../runtime/not-ready.ts";
import type { Pass } from "../../../runtime/scope.ts";
import { readDataRecord } from "../../../server/data-record.ts";
import { describeServing, LAST_IMAGE, lastImageOf, refuseLackingImage } from "./extensions.ts";
import { inspectImage } from "./image-contents.ts";
import { warnOfPostgresVersion } from "./postgres-version.ts";
import { keepRunningImage, releaseIn, servingImage } from "./running-image.ts";

/** The newest version that has opened the data. It is kept on an object that outlives the Instance. */
export const DATA_VERSION = `${GROUP}/data-version`;

export interface Wanted {
  release: Release;
  version: Version;
  /** The version of the data, if there is any. */
  data?: Version;
  /** The spec contradicts itself, or its image is still to be checked. */
  refusal?: NotReady;
}

/** As much of a version as the spec gives. */
type Asked = Pick<Version, "major"> & Partial<Version>;

export async function wantedRelease(pass: Pass<Instance>): Promise<Wanted> {
  const { spec } = pass.object;
  const { gelImageRepository, gelVersion } = pass.context.options;
  const data = await dataVersion(pass);
  const tagged = believedTag(pass, data);
  const asked: Asked = parseVersion(spec.version ?? "") ?? tagged ?? data ?? gelVersion;
  const version = { major: asked.major, minor: asked.minor ?? (asked.major === data?.major ? data.minor : 0) };
  const release = { image: spec.image ?? `${gelImageRepository}:${formatVersion(version)}`, major: version.major };
  if (tagged && tagged.major !== version.major) {
    const problem = `spec.image is tagged as Gel ${tagged.major}, but spec.version is ${formatVersion(version)}.`;
    return { release, version, data, refusal: new Stalled("VersionRefused", problem) };
  }
  if (!data || version.major <= data.major || !isFloating(release.image)) return { release, version, data };

  try {
    return { ...(await pinForUpgrade(pass, release)), data };
  } catch (error) {
    if (!(error instanceof NotReady)) throw error;
    return { release, version, data, refusal: error };
  }
}

/** The image to run. Whatever could not serve the data is refused here, before any pod stops. */
export async function chooseRelease(pass: Pass<Instance>, live: StatefulSet | undefined): Promise<Release> {
  const { spec } = pass.object;
  const { release, version, data, refusal } = await wantedRelease(pass);
  if (refusal) throw refusal;
  // With an image of its own, `version` only says which server program to run.
  if (data) refuseUnlessOpens(data, spec.image ? (believedTag(pass, data) ?? { major: version.major }) : version);

  const major = data || spec.version || readTag(spec.image) ? release.major : undefined;
  const kept = await keepRunningImage(pass, live, { image: release.image, major });
  if (kept && !data) explainIncompatibleData(pass, kept);
  if (kept) return kept;

  const pin = isFloating(release.image);
  const last = lastImageOf((await keeperOf(pass)).object);
  const isKnown = !live && spec.image === undefined && (!last || last.image === release.image);
  if (data ? isKnown : !pin && major !== undefined) return release;

  const image = pin && isImage(last?.image, release.image) ? last.image : release.image;
  const contents = await inspectImage(pass, image, { pin });
  const [only = release.major] = contents.servers.has(release.major) ? [] : contents.servers.keys();
  const chosen = { image: contents.image, major: major ?? only };
  const reported = contents.servers.get(chosen.major);
  if (!reported) throw lacksServer(chosen, contents.servers, data);
  if (data) {
    refuseUnlessOpens(data, reported);
    await refuseLackingImage(pass, contents, last);
  }
  return chosen;
}

export async function recordVersion(pass: Pass<Instance>, running: Version): Promise<void> {
  const { external, postgres } = pass.object.spec;
  pass.status.version = formatVersion(running);
  if (external) return;
  const { store, object } = await keeperOf(pass);
  if (!object) return;
  const annotate = async (annotations: Record<string, string>): Promise<void> =>
    store.remember(await pass.context.kube.patch(store.kind, object.metadata, { metadata: { annotations } }));

  const recorded = parseVersion(object.metadata.annotations?.[DATA_VERSION] ?? "");
  // Only the switch of an upgrade changes the major version.
  if (!recorded || (running.major === recorded.major && running.minor > recorded.minor)) {
    await annotate({ [DATA_VERSION]: formatVersion(running) });
  }
  await pass.defer(async () => {
    if (postgres) return warnOfPostgresVersion(pass);
    const image = releaseInTemplate(pass)?.image;
    if (!image || image === lastImageOf(object)?.image || image !== (await servingImage(pass))?.image) return;
    const serving = await describeServing(pass, image);
    if (serving) await annotate({ [LAST_IMAGE]: JSON.stringify(serving) });
  });
}

/** A tag such as `7` may be the number of someone's own build, which is known once that image serves the data. */
function believedTag(pass: Pass<Instance>, data: Version | undefined): Asked | undefined {
  const { image } = pass.object.spec;
  const tagged = readTag(image);
  const running = releaseInTemplate(pass);
  if (!image || !tagged || !data || running?.major !== data.major || !isImage(running.image, image)) return tagged;
  return tagged.major === data.major ? { major: data.major } : undefined;
}

function releaseInTemplate(pass: Pass<Instance>): Release | undefined {
  return releaseIn(pass.read(pass.context.caches.statefulSets, serverName(pass.name))?.spec?.template.spec);
}

/** The server that is verified and the one that serves afterwards must be the same. */
async function pinForUpgrade(pass: Pass<Instance>, { image, major }: Release): Promise<Omit<Wanted, "data">> {
  const to = (await readUpgrade(pass))?.to;
  const recorded = parseVersion(to?.version ?? "");
  if (recorded && isImage(to?.image, image)) return { release: { image: to.image, major }, version: recorded };
  if (to) throw new Waiting("Upgrading", `The upgrade starts again, with the image ${image}.`);

  const contents = await inspectImage(pass, image, { pin: true });
  const version = contents.servers.get(major);
  if (!version) throw lacksServer({ image, major }, contents.servers);
  return { release: { image: contents.image, major }, version };
}

function lacksServer(release: Release, servers: Map<number, Version>, data?: Version): Stalled {
  const [other] = servers.values();
  const problem = `Image ${release.image} has no ${programOf(release)}${data ? ", which the data needs" : ""}.`;
  const has = other ? ` It has Gel ${formatVersion(other)}.` : "";
  const way = other && data && other.major > data.major ? " For a major upgrade, set spec.version to that." : "";
  return new Stalled("VersionRefused", problem + has + way);
}

/** Data that comes without its annotation shows its major version only by the refusal of another, which changes nothing. */
function explainIncompatibleData(pass: Pass<Instance>, { image }: Release): void {
  const refused = podsOf(pass, pass.name).some(
    (pod) => !pod.metadata.deletionTimestamp && lastExitOf(pod)?.message?.includes("instance incompatible with this"),
  );
  const way = "Set spec.version to the version that last served it, and upgrade from there.";
  if (refused) pass.holds.push(new Stalled("VersionRefused", `The storage has data that ${image} cannot open. ${way}`));
}

function refuseUnlessOpens(data: Version, { major, minor }: Asked): void {
  const [has, asked] = [formatVersion(data), minor === undefined ? major : formatVersion({ major, minor })];
  if ((major - data.major || (minor ?? data.minor) - data.minor) < 0) {
    throw new Stalled(
      "VersionRefused",
      `The data has been opened by Gel ${has} and cannot go back to ${asked}. Use ${has} or later.`,
    );
  }
  if (major !== data.major) {
    throw new Stalled("VersionRefused", `The data is from Gel ${has}, which Gel ${asked} cannot open.`);
  }
}

async function dataVersion(pass: Pass<Instance>): Promise<Version | undefined> {
  const { spec, status } = pass.object;
  const { object } = await keeperOf(pass);
  // After a `startOver`, the status may be about another PVC than the one that the spec names now.
  const mayBeOther = object && spec.storage?.existingClaim && !(await readDataRecord(pass, pass.object))?.expected;
  const reported = mayBeOther ? undefined : status?.version;
  return parseVersion(object?.metadata.annotations?.[DATA_VERSION] ?? reported ?? "");
}

async function keeperOf(pass: Pass<Instance>): Promise<{ store: ObjectCache<KubeObject>; object?: KubeObject }> {
  const { secrets, pvcs } = pass.context.caches;
  const [store, name] = pass.object.spec.postgres
    ? [secrets, instanceSecretName(pass.name, "backend")]
    : [pvcs, pvcNameOf(pass.context, pass.object.metadata)];
  return { store, object: await pass.read<KubeObject | undefined | Promise<KubeObject | undefined>>(store, name) };
}

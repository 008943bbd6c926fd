import type { Instance } from "../../../../crds/index.ts";
import { formatVersion, isFloating, parseVersion, readTag, type Version } from "../../../../lib/gel/version.ts";
import { isImage } from "../../../../lib/image.ts";
import type { KubeObject, StatefulSet } from "../../../../lib/kube/index.ts";
import { DATA_VERSION } from "../../../backend/backend.ts";
import { readDataRecord } from "../../../backend/data-record.ts";
import { lastExitOf } from "../../../jobs/diagnose.ts";
import { podsOf, statefulSetOf } from "../../../jobs/pods.ts";
import { programOf, type Release } from "../../../manifests/pod-template.ts";
import { NotReady, Stalled, Waiting, type Scope } from "../../../runtime/index.ts";
import type { InstanceScope } from "../../../runtime/reconcile-scope.ts";
import type { Operated } from "../operated.ts";
import { describeServing, LAST_IMAGE, lastImageOf, refuseLackingImage } from "./extensions.ts";
import { inspectImage } from "./image-contents.ts";
import { warnOfPostgresVersion } from "./postgres-version.ts";
import { keepRunningImage, releaseIn, servingImage } from "./running-image.ts";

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

export async function wantedRelease(scope: Operated): Promise<Wanted> {
  const { spec } = scope.object;
  const { gelImageRepository, gelVersion } = scope.defaults;
  const data = await dataVersion(scope);
  const tagged = believedTag(scope, data);
  const asked: Asked = parseVersion(spec.version ?? "") ?? tagged ?? data ?? gelVersion;
  const version = { major: asked.major, minor: asked.minor ?? (asked.major === data?.major ? data.minor : 0) };
  const release = { image: spec.image ?? `${gelImageRepository}:${formatVersion(version)}`, major: version.major };
  if (tagged && tagged.major !== version.major) {
    const problem = `spec.image is tagged as Gel ${tagged.major}, but spec.version is ${formatVersion(version)}.`;
    return { release, version, data, refusal: new Stalled("VersionRefused", problem) };
  }
  if (!data || version.major <= data.major || !isFloating(release.image)) return { release, version, data };

  try {
    return { ...(await pinForUpgrade(scope, release)), data };
  } catch (error) {
    if (!(error instanceof NotReady)) throw error;
    return { release, version, data, refusal: error };
  }
}

/** The image to run. Whatever could not serve the data is refused here, before any pod stops. */
export async function chooseRelease(scope: Operated, live: StatefulSet | undefined): Promise<Release> {
  const { spec } = scope.object;
  const { release, version, data, refusal } = await wantedRelease(scope);
  if (refusal) throw refusal;
  // With an image of its own, `version` only says which server program to run.
  if (data) refuseUnlessOpens(data, spec.image ? (believedTag(scope, data) ?? { major: version.major }) : version);

  const major = data || spec.version || !spec.image || readTag(spec.image) ? release.major : undefined;
  const kept = await keepRunningImage(scope, live, { image: release.image, major });
  if (kept && !data) explainIncompatibleData(scope, kept);
  if (kept) return kept;

  const pin = isFloating(release.image);
  const last = lastImageOf(await anchorOf(scope));
  const isKnown = !live && spec.image === undefined && (!last || last.image === release.image);
  if (data ? isKnown : !pin && major !== undefined) return release;

  const image = pin && isImage(last?.image, release.image) ? last.image : release.image;
  const contents = await inspectImage(scope, image, { pin });
  const [only = release.major] = contents.servers.has(release.major) ? [] : contents.servers.keys();
  const chosen = { image: contents.image, major: major ?? only };
  const reported = contents.servers.get(chosen.major);
  if (!reported) throw lacksServer(chosen, contents.servers, data);
  if (data) {
    refuseUnlessOpens(data, reported);
    await refuseLackingImage(scope, contents, last);
  }
  return chosen;
}

export async function recordVersion(scope: Operated, running: Version): Promise<void> {
  const object = await anchorOf(scope);
  if (!object) return;
  const annotate = (annotations: Record<string, string>): Promise<unknown> =>
    scope.applier.patch(scope.backend.anchor().kind, object.metadata, { metadata: { annotations } });

  const recorded = parseVersion(object.metadata.annotations?.[DATA_VERSION] ?? "");
  // Only the switch of an upgrade changes the major version.
  if (!recorded || (running.major === recorded.major && running.minor > recorded.minor)) {
    await annotate({ [DATA_VERSION]: formatVersion(running) });
  }
  if (!scope.backend.embedsPostgres) return warnOfPostgresVersion(scope);
  const { image, major } = releaseInTemplate(scope) ?? {};
  // On the way back from an upgrade, the anchor is the old PVC while the new version's pod still runs.
  if (recorded && major !== recorded.major) return;
  if (!image || image === lastImageOf(object)?.image || image !== (await servingImage(scope))?.image) return;
  const serving = await describeServing(scope, image);
  if (serving) await annotate({ [LAST_IMAGE]: JSON.stringify(serving) });
}

/** A tag such as `7` may be the number of someone's own build, which is known once that image serves the data. */
function believedTag(scope: Scope<Instance>, data: Version | undefined): Asked | undefined {
  const { image } = scope.object.spec;
  const tagged = readTag(image);
  const running = releaseInTemplate(scope);
  if (!image || !tagged || !data || running?.major !== data.major || !isImage(running.image, image)) return tagged;
  return tagged.major === data.major ? { major: data.major } : undefined;
}

function releaseInTemplate(scope: Scope<Instance>): Release | undefined {
  return releaseIn(statefulSetOf(scope)?.spec?.template.spec);
}

/** The server that is verified and the one that serves afterwards must be the same. */
async function pinForUpgrade(scope: Operated, { image, major }: Release): Promise<Omit<Wanted, "data">> {
  const to = (await scope.backend.upgrades.read())?.to;
  const recorded = parseVersion(to?.version ?? "");
  if (recorded && isImage(to?.image, image)) return { release: { image: to.image, major }, version: recorded };
  if (to) throw new Waiting("Upgrading", `The upgrade starts again, with the image ${image}.`);

  const contents = await inspectImage(scope, image, { pin: true });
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
function explainIncompatibleData(scope: InstanceScope, { image }: Release): void {
  const refused = podsOf(scope).some(
    (pod) => !pod.metadata.deletionTimestamp && lastExitOf(pod)?.message?.includes("instance incompatible with this"),
  );
  const way = "Set spec.version to the version that last served it, and upgrade from there.";
  if (refused)
    scope.status.block(new Stalled("VersionRefused", `The storage has data that ${image} cannot open. ${way}`));
}

function refuseUnlessOpens(data: Version, { major, minor }: Asked): void {
  const has = formatVersion(data);
  const asked = minor === undefined ? major : formatVersion({ major, minor });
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

async function dataVersion(scope: Operated): Promise<Version | undefined> {
  const { spec, status } = scope.object;
  const object = await anchorOf(scope);
  // After a `startOver`, the status may be about another PVC than the one that the spec names now.
  const mayBeOther = object && spec.storage?.existingClaim && !(await readDataRecord(scope, scope.object))?.expected;
  const reported = mayBeOther ? undefined : status?.version;
  return parseVersion(object?.metadata.annotations?.[DATA_VERSION] ?? reported ?? "");
}

function anchorOf({ reader, backend }: Operated): Promise<KubeObject | undefined> {
  const { kind, name } = backend.anchor();
  return reader.fetch(kind, name);
}

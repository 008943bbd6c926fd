import { REQUESTS } from "../../../crds/constants/labels.ts";
import { INSTANCES } from "../../../crds/constants/kinds.ts";
import { compareVersions, parseVersion, readTag, versionInTag } from "../../../lib/gel/version.ts";
import { change, request } from "../../cluster/objects/change.ts";
import { targetOwnServer } from "../../cluster/objects/target.ts";
import { Failure, usageFailure } from "../../failure.ts";
import type { ChangeOptions, ConfirmOptions } from "../../options.ts";
import { confirm } from "../../terminal/prompt.ts";

interface Options extends ChangeOptions, ConfirmOptions {
  toVersion?: string;
  image?: string;
  retry?: boolean;
}

export async function run(options: Options, named: string | undefined): Promise<void> {
  const { toVersion: version, image } = options;
  if (version === undefined && image === undefined && !options.retry)
    throw usageFailure("Give --to-version or --image.");
  const { cluster, instance } = await targetOwnServer(options, named);
  const { metadata, spec, status } = instance;
  if (options.retry) {
    await request(cluster, INSTANCES, instance, options, REQUESTS.reconcile);
    return;
  }
  if (spec.image !== undefined && image === undefined) {
    throw usageFailure(`Instance ${metadata.name} runs its own image, ${spec.image}. Give the new one with --image.`);
  }
  const running = parseVersion(status?.version ?? "");
  const wanted = parseVersion(version ?? spec.version ?? "") ?? versionInTag(image);
  if (running && wanted && compareVersions(wanted, running) < 0) {
    const id = status?.upgrade?.oldStorage && wanted.major < running.major ? status.upgrade.id : undefined;
    const way = id
      ? ` To return to its old storage and lose every write since, set spec.version, and spec.upgrade.acceptDataLoss to "${id}".`
      : "";
    throw new Failure(
      `Instance ${metadata.name} runs Gel ${status?.version ?? ""}, and its data cannot go back.${way}`,
    );
  }

  const outage = spec.replicas > 1 ? "one pod at a time" : "with a short outage";
  const target = image ?? `Gel ${version ?? ""}`;
  const consequence =
    running && ((wanted ?? readTag(image))?.major ?? 0) > running.major
      ? `This moves Instance ${metadata.name} to ${target} on new storage. After a preflight, it is down for as long as a dump and restore of all its branches take. The old storage is kept.`
      : `This restarts Instance ${metadata.name} on ${target}, ${outage}. There is no way back.`;
  await confirm(options, consequence);
  await change(cluster, INSTANCES, instance, options, { spec: { version, image } });
}

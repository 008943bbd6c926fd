import { INSTANCES } from "../../../crds/kinds.ts";
import { compareVersions, parseVersion } from "../../../lib/gel/version.ts";
import { change } from "../../cluster/change.ts";
import { targetServer } from "../../cluster/target.ts";
import { Failure, usageFailure } from "../../failure.ts";
import type { ChangeOptions, ConfirmOptions } from "../../options.ts";
import { confirm } from "../../terminal/prompt.ts";

interface Options extends ChangeOptions, ConfirmOptions {
  toVersion?: string;
  image?: string;
}

export async function run(options: Options, named: string | undefined): Promise<void> {
  const { toVersion: version, image } = options;
  if (version === undefined && image === undefined) throw usageFailure("Give --to-version or --image.");
  const { cluster, instance } = await targetServer(options, named);
  const { metadata, spec, status } = instance;
  if (spec.image !== undefined && image === undefined) {
    throw usageFailure(`Instance ${metadata.name} runs its own image, ${spec.image}. Give the new one with --image.`);
  }
  const [running, wanted] = [parseVersion(status?.version ?? ""), parseVersion(version ?? "")];
  if (running && wanted && compareVersions(wanted, running) < 0) {
    throw new Failure(`Instance ${metadata.name} runs Gel ${status?.version ?? ""}, and its data cannot go back.`);
  }

  const outage = spec.replicas > 1 ? "one pod at a time" : "with a short outage";
  const target = image ?? `Gel ${version ?? ""}`;
  await confirm(options, `This restarts Instance ${metadata.name} on ${target}, ${outage}. There is no way back.`);
  await change(cluster, INSTANCES, instance, options, { spec: { version, image } });
}

import { REQUESTS } from "../../../crds/constants/labels.ts";
import { INSTANCES } from "../../../crds/constants/kinds.ts";
import { request } from "../../cluster/objects/change.ts";
import { targetOwnServer } from "../../cluster/objects/target.ts";
import { Failure } from "../../failure.ts";
import type { ClusterOptions, ConfirmOptions, WaitOptions } from "../../options.ts";
import { refreshLinks } from "../../project/instance-link.ts";
import { tell } from "../../terminal/messages.ts";
import { confirm } from "../../terminal/prompt.ts";

interface Options extends ClusterOptions, WaitOptions, ConfirmOptions {
  retire?: boolean;
}

export async function run(options: Options, named: string | undefined): Promise<void> {
  const { cluster, instance } = await targetOwnServer(options, named);
  const { metadata, spec, status } = instance;
  if (spec.tls?.secretName) {
    throw new Failure(
      `Instance ${metadata.name} has your own certificate. Replace it in Secret ${spec.tls.secretName}.`,
    );
  }
  if (options.retire) {
    if (!status?.caOverlapEnds) {
      tell(`Instance ${metadata.name} has no old CA.`);
      return;
    }
    await confirm(options, "This locks out every application that has not restarted since the CA was rotated.");
  }
  const done = await request(
    cluster,
    INSTANCES,
    instance,
    options,
    options.retire ? REQUESTS.retireCa : REQUESTS.rotateCa,
  );
  if (done) await refreshLinks({ cluster, instance });
  const ends = done?.status?.caOverlapEnds;
  if (ends) tell(`Both CAs are published until ${ends}. Restart your applications, then end that with --retire.`);
}

import { INSTANCES } from "../../../crds/constants/kinds.ts";
import { change } from "../../cluster/objects/change.ts";
import { targetServer } from "../../cluster/objects/target.ts";
import { usageFailure } from "../../failure.ts";
import type { ChangeOptions, ConfirmOptions, TargetOptions } from "../../options.ts";
import { tell } from "../../terminal/messages.ts";
import { confirm } from "../../terminal/prompt.ts";

export async function run(options: TargetOptions & ChangeOptions & ConfirmOptions, id: string): Promise<void> {
  // A whole key given by mistake must not end up in the spec, or in this message.
  if (!/^[\da-f]{8}(-[\da-f]{4}){3}-[\da-f]{12}$/.test(id)) {
    throw usageFailure("Give the key's id, the UUID that gelctl key list shows. It is also the key's jti claim.");
  }
  const { cluster, instance } = await targetServer(options);
  const revoked = instance.spec.auth?.revokedKeys ?? [];
  if (revoked.includes(id) && !options.dryRun) {
    tell(`Key ${id} is revoked already.`);
    return;
  }
  await confirm(options, `This ends logins with key ${id} on Instance ${instance.metadata.name}, for good.`);
  await change(cluster, INSTANCES, instance, options, {
    spec: { auth: { revokedKeys: [...new Set([...revoked, id])] } },
  });
}

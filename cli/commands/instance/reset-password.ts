import { resetPasswordRequest } from "../../../crds/constants/labels.ts";
import { ADMIN } from "../../../crds/constants/names.ts";
import { roleSecretName } from "../../../crds/helpers/names.ts";
import { INSTANCES } from "../../../crds/constants/kinds.ts";
import { request } from "../../cluster/objects/change.ts";
import { requireRole } from "../../cluster/login/database.ts";
import { targetInstance } from "../../cluster/objects/target.ts";
import { Failure } from "../../failure.ts";
import type { ClusterOptions, ConfirmOptions, WaitOptions } from "../../options.ts";
import { refreshLinks } from "../../project/instance-link.ts";
import { tell } from "../../terminal/messages.ts";
import { confirm } from "../../terminal/prompt.ts";

interface Options extends ClusterOptions, WaitOptions, ConfirmOptions {
  role: string;
}

export async function run(options: Options, named: string | undefined): Promise<void> {
  const { cluster, instance } = await targetInstance(options, named);
  const { role } = options;
  const { metadata, spec } = instance;
  const given = requireRole(instance, role).passwordSecretRef;
  if (given)
    throw new Failure(`The password of ${role} comes from Secret ${given.name}, key ${given.key}. Change it there.`);
  if (spec.external && role === ADMIN)
    throw new Failure("The operator never changes an external server's admin password.");

  await confirm(options, `This gives ${role} on Instance ${metadata.name} a new password. The old one stops working.`);
  if (!(await request(cluster, INSTANCES, instance, options, resetPasswordRequest(role)))) return;
  await refreshLinks({ cluster, instance });
  tell(`Secret ${roleSecretName(metadata.name, role)} has the new password.`);
}

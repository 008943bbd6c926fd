import { INSTANCES } from "../../../crds/constants/kinds.ts";
import type { InstanceSpec } from "../../../crds/schemas/instance.ts";
import { create } from "../../cluster/objects/change.ts";
import type { ChangeOptions } from "../../options.ts";

interface Options extends ChangeOptions {
  serverVersion?: string;
  image?: string;
  storage?: string;
  storageClass?: string;
  existingClaim?: string;
  adminUi?: boolean;
}

export async function run(options: Options, name: string): Promise<void> {
  const {
    serverVersion: version,
    image,
    storage: size,
    storageClass: storageClassName,
    existingClaim,
    adminUi,
  } = options;
  const storage =
    (size ?? storageClassName ?? existingClaim) === undefined ? undefined : { size, storageClassName, existingClaim };
  await create(options, INSTANCES, name, { version, image, storage, adminUi } satisfies Partial<InstanceSpec>);
}

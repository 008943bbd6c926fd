import type { BackupStatus, Instance } from "../../crds/index.ts";
import { keyringFor } from "../jobs/backup-keys.ts";
import { openDestination, type OpenDestination } from "../jobs/destination.ts";
import type { Scope } from "../runtime/index.ts";
import type { Request, Result, SecretsRule } from "../worker/contract.ts";
import { fillByJob } from "./fill-job.ts";
import type { BranchTask } from "./managed-branch.ts";

/** A dump, with whatever is known of it. */
export interface Dump extends OpenDestination, Pick<Request<"restore">, "path" | "expected" | "keyring"> {
  diskBytes?: number;
}

export async function openDump(scope: Scope, known: BackupStatus, target: Instance): Promise<Dump> {
  const { destination = {}, path = "", bytes = 0, sha256, diskBytes } = known;
  const expected = sha256 === undefined ? undefined : { bytes, sha256 };
  const keyring = await keyringFor(scope, known, target);
  return { ...(await openDestination(scope, destination)), path, expected, keyring, diskBytes };
}

export function fillFromDump(
  scope: Scope,
  task: BranchTask,
  dump: Dump,
  { scratch, verify, secrets = false }: { scratch: string; verify: boolean; secrets?: SecretsRule },
): Promise<Result<"restore">> {
  const { place, path, expected, keyring, serviceAccountName, diskBytes } = dump;
  return fillByJob(scope, task, scratch, {
    action: "restore",
    request: (into) => ({ place, path, into, expected, keyring, verify, secrets }),
    serviceAccountName,
    diskBytes,
    bytes: expected?.bytes,
  });
}

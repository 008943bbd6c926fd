import { BRANCHES, gelBranchName, resetPasswordRequest, roleSecretName, shortHash } from "../../../crds/index.ts";
import { passwordIn } from "../../../lib/gel/auth/credentials.ts";
import { SECRETS, secretText } from "../../../lib/kube/index.ts";
import { ManagedBranch, RECORDS, type BranchRecord } from "../../provision/managed-branch.ts";
import { dropLogins } from "../../server/branch-logins.ts";
import type { Server } from "../../server/server.ts";
import type { RoleRecord } from "./config/roles.ts";
import type { Operated } from "./operated.ts";

/** The last recovery that the state table was brought up to date with. */
const REWIND = "rewind";

/**
 * A recovery takes the state table back too. Before any Branch reaches the server, what has happened since is made to
 * count again: the Secrets have the passwords, and a migration that the recovery may have undone needs an approval.
 */
export async function catchUpAfterRewind(scope: Operated, server: Server): Promise<void> {
  const rewind = await scope.backend.archive?.lastRewind();
  const done = rewind === undefined ? undefined : await server.state.entry<string>(REWIND);
  if (!rewind || !done || done.value === rewind) return;

  const token = `recovery-${shortHash(rewind)}`;
  for (const [name, entry] of await server.state.entries<BranchRecord>(RECORDS)) {
    const branch = new ManagedBranch(server, name, entry);
    await branch.update({ rewoundBy: token, approval: undefined, rehearsal: undefined });
  }
  // A Branch without logins takes those in its Secret.
  for (const branch of scope.reader.list(BRANCHES)) {
    if (branch.spec.instance === scope.name && branch.status?.secretName)
      await dropLogins({ server, name: gelBranchName(branch) });
  }
  for (const [role, entry] of await server.state.entries<RoleRecord>("role/")) {
    const secret = await scope.applier.find(SECRETS, roleSecretName(scope.name, role));
    const password =
      entry.value?.password && (passwordIn(secretText(secret, "credentials.json")) ?? entry.value.password);
    await entry.save({ owner: server.key, password, resetToken: scope.request(resetPasswordRequest(role)) });
  }
  await done.save(rewind);
  await scope.event(
    "Normal",
    "Recovered",
    "The data is back from the archive. Migrations that it lacks wait for an approval.",
  );
}

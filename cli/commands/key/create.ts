import { ADMIN } from "../../../crds/constants/names.ts";
import { branchRoleNames, gelBranchName } from "../../../crds/helpers/names.ts";
import { recordKey } from "../../cluster/login/key-records.ts";
import { issueKey } from "../../cluster/login/keys.ts";
import { targetBranch, targetServer } from "../../cluster/objects/target.ts";
import { usageFailure } from "../../failure.ts";
import type { ClusterOptions, OutputOptions } from "../../options.ts";
import { describeFailure } from "../../report-failure.ts";
import { tell, warn } from "../../terminal/messages.ts";
import { show } from "../../terminal/output.ts";

interface Options extends ClusterOptions, OutputOptions {
  instance?: string;
  role?: string[];
  branch?: string[];
  branchRole?: boolean;
  /** In milliseconds. */
  ttl?: number;
  expiry?: boolean;
}

const DEFAULT_TTL_MS = 30 * 86_400_000;

export async function run(options: Options): Promise<void> {
  const { role: given, branch: named, branchRole, ttl = DEFAULT_TTL_MS, ...scope } = options;
  if (branchRole && !named) throw usageFailure("--branch-role needs --branch.");
  let { instance } = options;
  const branches: string[] = [];
  for (const name of named ?? []) {
    const { branch } = await targetBranch({ ...scope, instance }, name);
    instance = branch.spec.instance;
    branches.push(gelBranchName(branch));
  }
  const target = await targetServer(scope, instance);
  const known = [ADMIN, ...(target.instance.spec.auth?.roles ?? []).map(({ name }) => name)];
  for (const role of given?.filter((name) => !known.includes(name)) ?? []) {
    warn(`spec.auth.roles has no role ${role}. The key works only if it was made by hand.`);
  }

  // A Branch alternates between two roles, and the key must outlast a rotation.
  const roles = given ?? (named ? branches.flatMap(branchRoleNames) : [ADMIN]);
  const scopes = { roles, branches: named && branches };
  const lifetimeSeconds = options.expiry === false ? undefined : ttl / 1000;
  const { id, token, expires, signedBy } = await issueKey(target, { ...scopes, lifetimeSeconds });
  const record = { id, ...scopes, expires: expires?.toISOString() };
  // The key works without its record, and whoever may read the signing key need not be allowed to write.
  await recordKey(target, signedBy, record).catch((error: unknown) =>
    warn(`gelctl key list may not show this key. ${describeFailure(error)}`),
  );
  const where = named ? `on ${branches.join(", ")}` : "on every branch";
  tell(`This key logs in as ${roles.join(", ")} ${where}, ${expires ? `until ${expires.toISOString()}` : "for ever"}.`);
  if (named && !given) tell("Send it with the user name in the Branch's Secret. For admin's rights, add --role admin.");
  tell(`It cannot be shown again. To end it early: gelctl key revoke ${id}`);
  show(options, { ...record, secretKey: token }, () => token);
}

// A restore beside a Branch is an unmasked copy, which should go, or its successor, which must not. Only the user knows.
import { parseDuration } from "../../../crds/constants/duration.ts";
import { folderOf } from "../../../crds/helpers/backup-names.ts";
import { gelBranchName } from "../../../crds/helpers/names.ts";
import { asksToExpire } from "../../../crds/helpers/previews.ts";
import type { BackupStatus } from "../../../crds/schemas/backup.ts";
import type { Branch } from "../../../crds/schemas/branch.ts";
import { lastHealth } from "../../../lib/kube/conditions.ts";
import { usageFailure } from "../../failure.ts";

export interface Lifetime {
  ttl?: string;
  expiry?: boolean;
}

type Source = Pick<BackupStatus, "instance" | "name" | "path">;

/** For a restore to a new Branch. With the original gone or lost it is a recovery, which stays without a question. */
export function requireLifetime(branches: Branch[], source: Source, { ttl, expiry }: Lifetime): void {
  if (ttl !== undefined || expiry === false) return;
  const original = branches.find((branch) => isOriginal(branch, source) && lastHealth(branch)?.reason !== "BranchLost");
  if (!original) return;
  throw usageFailure(
    `This makes an unmasked copy beside Branch ${original.metadata.name}. Say how long it stays:\n` +
      "  --ttl 3d      drops it after that time, and leaves it out of scheduled backups\n" +
      "  --no-expiry   keeps it, and backs it up like any other Branch",
  );
}

/** A restore replaces only the data. The flags may repeat what the Branch has, so that a script can run twice. */
export function requireSameLifetime(branch: Branch, { ttl, expiry }: Lifetime): void {
  const present = asksToExpire(branch) ? branch.spec.ttl : undefined;
  const isSame =
    ttl === undefined ? expiry !== false || present === undefined : parseDuration(ttl) === parseDuration(present ?? "");
  if (isSame) return;
  const flag = ttl === undefined ? "--no-expiry" : "--ttl";
  const lifetime = present === undefined ? "does not expire" : `has a ttl of ${present}`;
  throw usageFailure(
    `Branch ${branch.metadata.name} exists and ${lifetime}, which a restore does not change. Leave out ${flag}, or name a new Branch with --branch.`,
  );
}

function isOriginal(branch: Branch, { instance, name, path = "" }: Source): boolean {
  const { metadata, spec } = branch;
  if (name !== undefined) return spec.instance === instance && gelBranchName(branch) === name;
  return path.startsWith(`${folderOf(metadata.namespace, spec.instance, gelBranchName(branch))}/`);
}

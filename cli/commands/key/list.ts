import { listKeys, type KeyListing } from "../../cluster/login/key-records.ts";
import { targetServer } from "../../cluster/objects/target.ts";
import type { OutputOptions, TargetOptions } from "../../options.ts";
import { tell } from "../../terminal/messages.ts";
import { show } from "../../terminal/output.ts";
import { age, table, type Cell } from "../../terminal/table.ts";

const HEADINGS = ["ID", "STATE", "ROLES", "BRANCHES", "EXPIRES", "AGE"];

export async function run(options: TargetOptions & OutputOptions): Promise<void> {
  const target = await targetServer(options);
  const keys = await listKeys(target);
  if (keys.length === 0) tell(`No key of Instance ${target.instance.metadata.name} is on record.`);
  show(options, keys, () => (keys.length === 0 ? "" : table(HEADINGS, keys.map(rowOf))));
}

function rowOf({ id, state, roles, branches = ["*"], expires = "never", created }: KeyListing): Cell[] {
  // Of a revoked key that has no record, only the id is known.
  const details = roles ? [roles.join(","), branches.join(","), expires] : [undefined, undefined, undefined];
  return [id, state, ...details, age(created)];
}

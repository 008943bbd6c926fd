import type { Revision } from "../../../lib/gel/migrations/plan.ts";
import { usageFailure } from "../../failure.ts";
import type { OutputOptions, SchemaDirOptions, TargetOptions } from "../../options.ts";
import { schemaDirOf } from "../../project/manifest.ts";
import { readLocalHistory } from "../../project/migration-files.ts";
import { tell } from "../../terminal/messages.ts";
import { show } from "../../terminal/output.ts";

interface Options extends TargetOptions, SchemaDirOptions, OutputOptions {
  fromFs?: boolean;
  fromDb?: boolean;
  newestFirst?: boolean;
  limit?: number;
}

export async function run(options: Options): Promise<void> {
  if (!options.fromFs && !options.fromDb)
    throw usageFailure("Give --from-fs for the files, or --from-db for the branch.");
  const history = options.fromFs ? readLocalHistory(schemaDirOf(options)).migrations : await fromDatabase(options);
  if (history.length === 0) tell("There are no migrations.");
  const ids = (options.newestFirst ? history.toReversed() : history).slice(0, options.limit).map(({ id }) => id);
  show(options, ids, () => ids.join("\n"));
}

/** Imported here, so that reading files loads neither client. */
async function fromDatabase(options: Options): Promise<Revision[]> {
  const { revisionsOf } = await import("../../cluster/migrations/history.ts");
  const { targetBranch } = await import("../../cluster/objects/target.ts");
  return revisionsOf(await targetBranch(options));
}

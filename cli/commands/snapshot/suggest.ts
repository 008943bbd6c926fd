import { readStoredTypes } from "../../../lib/gel/mask/schema.ts";
import { suggestMask } from "../../../lib/gel/mask/suggest.ts";
import { openBranch } from "../../cluster/database.ts";
import { targetBranch } from "../../cluster/target.ts";
import type { OutputOptions, TargetOptions } from "../../options.ts";
import { warn } from "../../terminal/messages.ts";
import { show, toYaml } from "../../terminal/output.ts";

const NOTICE = "# Suggested from names and types. Review it: whatever is under keep is copied as it is.";

export async function run(options: TargetOptions & OutputOptions): Promise<void> {
  using session = await openBranch(await targetBranch(options), "admin");
  const { mask, undecided } = suggestMask(await readStoredTypes(session));
  show(options, { mask }, () => `${NOTICE}\n${toYaml({ mask })}`);
  for (const name of undecided) warn(`Decide on ${name}: give it a rule, or keep it.`);
}

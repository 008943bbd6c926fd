import { gelBranchName } from "../../../crds/helpers/names.ts";
import { edgeql, literal } from "../../../lib/gel/edgeql.ts";
import { openManagement } from "../../cluster/branches/journal.ts";
import { targetBranch } from "../../cluster/objects/target.ts";
import type { TargetOptions } from "../../options.ts";
import { print, tell } from "../../terminal/messages.ts";

/** The part of the operator's record of a branch that is read here. */
interface Stored {
  fullError?: { time: string; text: string };
}

export async function run(options: TargetOptions, name: string | undefined): Promise<void> {
  const { cluster, branch } = await targetBranch(options, name);
  using session = await openManagement({ cluster, branch });
  const key = `branch/${gelBranchName(branch)}`;
  const [record = "{}"] = await session.query<string>(
    edgeql`select (select Entry filter .key = ${literal(key)}).value`,
  );
  const { fullError } = JSON.parse(record) as Stored;
  if (!fullError) {
    tell(`No error of Branch ${branch.metadata.name} is kept. See gelctl branch status ${branch.metadata.name}`);
    return;
  }
  tell(`At ${fullError.time}. This can quote rows, so take care where you paste it.`);
  // A row's text must not steer the terminal.
  print(fullError.text.replace(/(?![\t\n])\p{Cc}/gu, "\uFFFD"));
}

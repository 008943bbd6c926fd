import { createTwoFilesPatch, FILE_HEADERS_ONLY } from "diff";
import { describeSchema } from "../../../lib/gel/describe.ts";
import { readRevisions } from "../../../lib/gel/migrations/applied.ts";
import { shortId } from "../../../lib/gel/migrations/migration.ts";
import { sharedLength, type Revision } from "../../../lib/gel/migrations/plan.ts";
import { openCluster } from "../../cluster/cluster.ts";
import { openBranch } from "../../cluster/login/database.ts";
import { branchAt, currentBranch, type BranchTarget } from "../../cluster/objects/target.ts";
import type { ClusterOptions, OutputOptions } from "../../options.ts";
import { listSome } from "../../suggest.ts";
import { counted, paint, type Style } from "../../terminal/messages.ts";
import { show } from "../../terminal/output.ts";
import { describePlan } from "../../terminal/plan.ts";
import { withProgress } from "../../terminal/progress.ts";
import { facts, sections } from "../../terminal/table.ts";

const LINE_STYLES: Record<string, Style> = { "+": "green", "-": "red", "@": "cyan" };

export async function run(
  options: ClusterOptions & OutputOptions,
  a: string,
  named: string | undefined,
): Promise<void> {
  const cluster = openCluster(options);
  const b = named ?? currentBranch(cluster);
  const targets = await Promise.all([branchAt(cluster, a), branchAt(cluster, b)]);
  const [left, right] = await withProgress("Reading both schemas.", () =>
    Promise.all([read(targets[0]), read(targets[1])]),
  );

  const shared = sharedLength(left.history, right.history);
  const only = ({ history }: Contents): string[] => history.slice(shared).map(({ id }) => id);
  const headers = { headerOptions: FILE_HEADERS_ONLY };
  const schemaDiff =
    left.sdl === right.sdl ? "" : createTwoFilesPatch(a, b, left.sdl, right.sdl, undefined, undefined, headers);
  const lastShared = left.history[shared - 1]?.id;
  const [first, second] = targets.map(({ branch }) => branch.status?.plan);
  show(
    options,
    {
      pendingInFirst: first,
      pendingInSecond: second,
      shared,
      lastShared,
      onlyInFirst: only(left),
      onlyInSecond: only(right),
      schemaDiff,
    },
    () => {
      const histories = facts({
        "In both": counted(shared, "migration") + (lastShared ? `, up to ${shortId(lastShared)}` : ""),
        [`Only in ${a}`]: listSome(only(left).map(shortId)) || "none",
        [`Only in ${b}`]: listSome(only(right).map(shortId)) || "none",
      });
      const pending = sections({
        [`Pending in ${a}`]: first && describePlan(first),
        [`Pending in ${b}`]: second && describePlan(second),
      });
      return `${histories}${pending}\n\n${coloured(schemaDiff) || "The schemas are the same."}`;
    },
  );
}

interface Contents {
  history: Revision[];
  sdl: string;
}

async function read(target: BranchTarget): Promise<Contents> {
  using session = await openBranch(target, "admin");
  return { history: await readRevisions(session), sdl: `${await describeSchema(session, "sdl")}\n` };
}

function coloured(patch: string): string {
  return patch.replace(/^[-+@].*/gm, (line) => paint(LINE_STYLES[line.charAt(0)] ?? "dim", line));
}

import pLimit from "p-limit";
import { DumpChannel } from "../../lib/gel/dump/channel.ts";
import { BadDump, type Blocks } from "../../lib/gel/dump/file.ts";
import { Inventory } from "../../lib/gel/dump/inventory.ts";
import { restoreDump } from "../../lib/gel/dump/restore.ts";
import { edgeql } from "../../lib/gel/edgeql.ts";
import { checkedPlan, evaluate, objectsOf } from "../../lib/gel/mask/queries.ts";
import { BadMask, LARGEST } from "../../lib/gel/mask/rules.ts";
import { Masker, type Lookups } from "../../lib/gel/mask/stream.ts";
import { readRevisions } from "../../lib/gel/migrations/applied.ts";
import type { Session } from "../../lib/gel/session.ts";
import type { Request, Result } from "./contract.ts";
import type { Environment } from "./environment.ts";

const KEEP_ALIVE_MS = 5000;

/** Streams a branch without its secrets into an empty one, through the mask if there is one. */
export async function snapshot(request: Request<"snapshot">, environment: Environment): Promise<Result<"snapshot">> {
  const { from, into, masking } = request;
  using source = await environment.connect(from);
  using target = await environment.connect(into);
  const largestRow = masking ? LARGEST.row : Infinity;
  const dump = (): Blocks =>
    environment.counting(new DumpChannel(source.detach()).dump({ secrets: false, largestRow }));
  const restore = async (blocks: Blocks): Promise<Result<"snapshot">> => {
    await restoreDump(target, blocks, { verify: true, onSchemaBuilt: environment.onSchemaBuilt });
    return {};
  };
  if (!masking) return await restore(dump());

  const revision = (await readRevisions(source)).at(-1)?.id;
  const plan = await checkedPlan(source, masking.mask);
  const asPlanned = new Inventory((header) => {
    if (header.revision !== revision) throw new Error("the branch was migrated meanwhile");
  });
  using asked = await environment.connect(from);
  using lookups = lookupsOn(asked);
  return await restore(new Masker(plan, Buffer.from(masking.key, "base64"), lookups).of(asPlanned.of(dump()))).catch(
    (error: unknown) => {
      if (!(error instanceof BadDump) || !/RuntimeError|constraint/.test(error.message) || plan.atRisk.length === 0)
        throw error;
      const suspects = `${plan.atRisk.length > 1 ? "one of " : ""}${plan.atRisk.slice(0, 30).join(", ")}`;
      throw new BadMask(`a masked value breaks a constraint: ${suspects}`);
    },
  );
}

/** The server closes an idle session, and by then the Job's token has expired. */
function lookupsOn(session: Session): Lookups & Disposable {
  const inTurn = pLimit(1);
  const ping = (): Promise<void> => session.run(edgeql`select 1`).catch(() => undefined);
  const timer = setInterval(() => void (inTurn.activeCount === 0 && inTurn(ping)), KEEP_ALIVE_MS);
  return {
    evaluate: (expression, ids) => inTurn(() => evaluate(session, expression, ids)),
    objectsOf: (types, ids) => inTurn(() => objectsOf(session, types, ids)),
    [Symbol.dispose]: () => clearInterval(timer),
  };
}

import { DumpChannel } from "../../lib/gel/dump/channel.ts";
import { restoreDump, restoreSchema } from "../../lib/gel/dump/restore.ts";
import type { Request, Result } from "./contract.ts";
import type { Environment } from "./environment.ts";

/** Streams a branch into an empty one, on the same server or another, and verifies it there. */
export async function transfer(
  { from, into, inert, schemaOnly }: Request<"transfer">,
  environment: Environment,
): Promise<Result<"transfer">> {
  using source = await environment.connect(from);
  using target = await environment.connect(into);
  const onSchemaBuilt = (): void => void (environment.progress.schemaBuilt = true);
  const blocks = environment.counting(new DumpChannel(source.detach()).dump());
  if (schemaOnly) await restoreSchema(target, blocks, { inert, onSchemaBuilt });
  else await restoreDump(target, blocks, { inert, onSchemaBuilt, verify: true });
  return {};
}

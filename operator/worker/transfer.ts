import { DumpChannel } from "../../lib/gel/dump/channel.ts";
import type { Blocks } from "../../lib/gel/dump/file.ts";
import { copySchema, restoreDump } from "../../lib/gel/dump/restore.ts";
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
  const dump = (): Blocks => environment.counting(new DumpChannel(source.detach()).dump());
  if (schemaOnly) await copySchema(source, target, onSchemaBuilt);
  else await restoreDump(target, dump(), { inert, onSchemaBuilt, verify: true });
  return {};
}

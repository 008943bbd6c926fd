import { DumpChannel } from "../../lib/gel/dump/channel.ts";
import { restoreDump } from "../../lib/gel/dump/restore.ts";
import type { Request, Result } from "./contract.ts";
import type { Environment } from "./environment.ts";

/** Streams a branch from one server into an empty one on another, and verifies it there. */
export async function transfer(
  { from, into }: Request<"transfer">,
  environment: Environment,
): Promise<Result<"transfer">> {
  using source = await environment.connect(from);
  using target = await environment.connect(into);
  const onSchemaBuilt = (): void => void (environment.progress.schemaBuilt = true);
  await restoreDump(target, environment.counting(new DumpChannel(source.detach()).dump()), {
    verify: true,
    onSchemaBuilt,
  });
  return {};
}

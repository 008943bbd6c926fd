import { DumpChannel } from "../../lib/gel/dump/channel.ts";
import { restoreDump } from "../../lib/gel/dump/restore.ts";
import type { Request, Result } from "./contract.ts";
import type { Surroundings } from "./surroundings.ts";

/** Streams a branch from one server into an empty one on another, and verifies it there. */
export async function transfer({ from, into }: Request<"transfer">, around: Surroundings): Promise<Result<"transfer">> {
  using source = await around.connect(from);
  using target = await around.connect(into);
  await restoreDump(target, around.counting(new DumpChannel(source.detach()).dump()), { verify: true });
  return {};
}

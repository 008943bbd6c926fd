import { archivesAmong } from "../../lib/store/wal-archive.ts";
import type { Request, Result } from "./contract.ts";
import type { Environment } from "./environment.ts";

/** Tells what a WAL archive can be recovered to. */
export async function inspect(
  { place, path }: Request<"inspect">,
  environment: Environment,
): Promise<Result<"inspect">> {
  const store = await environment.openStore(place);
  const archives = await archivesAmong(store, await store.list(path));
  return { archive: archives.find((one) => one.path === path) };
}

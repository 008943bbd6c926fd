import { archivesAmong } from "../../lib/store/wal-archive.ts";
import type { Request, Result } from "./contract.ts";
import type { Environment } from "./environment.ts";
import { dumpsAmong } from "./find.ts";

/** Tells what a WAL archive can be recovered to. */
export async function inspect(
  { place, path }: Request<"inspect">,
  environment: Environment,
): Promise<Result<"inspect">> {
  const store = await environment.openStore(place);
  const archives = await archivesAmong(store, await store.list(path));
  return { archive: archives.find((one) => one.path === path) };
}

/** Tells what an Instance's folder has that could be brought back. */
export async function newest(
  { place, folder, except }: Request<"newest">,
  environment: Pick<Environment, "openStore">,
): Promise<Result<"newest">> {
  const store = await environment.openStore(place);
  const files = await store.list(folder);
  const [archive] = (await archivesAmong(store, files))
    .flatMap(({ path, from, lastWal }) =>
      from === undefined || path === except ? [] : [{ path, time: lastWal ?? from }],
    )
    .sort((a, b) => Date.parse(b.time) - Date.parse(a.time));
  const dump = (await dumpsAmong(store, files)).find(({ rows }) => rows > 0);
  return { archive, dump: dump && { path: dump.path, time: dump.taken } };
}

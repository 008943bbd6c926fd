import { edgeql, qualifiedName } from "../../lib/gel/edgeql.ts";
import { UNHURRIED } from "../../lib/gel/migrations/apply.ts";
import { GelAccess } from "./gel.ts";

/** A transaction that has read a type, and so is in the way of its migrations until it is disposed of. */
export async function openTransactionOn(gel: GelAccess, branch: string, type: string): Promise<Disposable> {
  const session = await gel.openAsAdmin(branch);
  await session.run(edgeql`start transaction`, UNHURRIED);
  const read = (): Promise<unknown> => session.query(edgeql`select ${qualifiedName(type)} limit 1`, UNHURRIED);
  await read();
  // The server closes a connection that is silent for a minute.
  const timer = setInterval(() => void read().catch(() => undefined), 20_000);
  return {
    [Symbol.dispose]: () => {
      clearInterval(timer);
      session.close();
    },
  };
}

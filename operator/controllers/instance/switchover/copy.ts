// The two copies of a switchover: a check while the old server serves, and the move while nobody can write.
import { compactTime } from "../../../../crds/index.ts";
import { formatVersion, type Version } from "../../../../lib/gel/version.ts";
import { keyOf } from "../../../../lib/kube/index.ts";
import { DATA_VERSION } from "../../../backend/backend.ts";
import { hasPods } from "../../../backend/pods.ts";
import { confirmPhase, type Upgrade } from "../../../backend/upgrade-record.ts";
import { NotReady, Stalled, Waiting } from "../../../runtime/index.ts";
import { accessTo } from "../../../server/access.ts";
import { readAdminId } from "../../../server/data-record.ts";
import { Server, type Access } from "../../../server/server.ts";
import type { Operated } from "../operated.ts";
import { copyServer } from "./copy-server.ts";
import { advance, fail, type Switchover } from "./switchover.ts";
import { accessToTemporary } from "./temporary-servers.ts";

/** How long clients are kept out for servers that do not start. */
const START_MS = 600_000;

interface Copy {
  source: Access;
  target: Access;
  /** What the Instance says meanwhile. */
  words: string;
  finish: (version: Version, adminIds: Upgrade["adminIds"]) => Promise<void>;
}

/** A whole copy while the old server serves, so that what can fail does so before any downtime. */
export async function startCheck(scope: Operated, switchover: Switchover): Promise<NotReady> {
  const { record, words } = switchover;
  const target = await accessToTemporary(scope, switchover, "to");
  const source = await accessTo(scope, scope.object, record.from.major);
  if (!source) return new Waiting("Upgrading", `The ${words.noun} waits for Gel ${record.from.version} to serve.`);
  return startCopy(scope, switchover, {
    source,
    target,
    words: `Checking that every branch restores on ${words.to}`,
    finish: () => advance(scope, switchover, { phase: "Checked" }),
  });
}

/** Nobody can write meanwhile: the old storage is opened only by a server that no client can find. */
export async function startMove(scope: Operated, switchover: Switchover): Promise<NotReady> {
  const { record, words } = switchover;
  const finish: Copy["finish"] = async (reported, adminIds) => {
    const version = formatVersion(reported);
    const change = { phase: "Switched" as const, id: compactTime(new Date()), to: { ...record.to, version }, adminIds };
    await advance(scope, switchover, change, { ...switchover.inherited(), [DATA_VERSION]: version });
    await scope.event("Normal", "Upgraded", `Every branch is verified on ${words.to}, which serves from now on.`);
  };
  try {
    if (hasPods(scope)) throw new Waiting("Upgrading", "Stopping the server for the move.");
    return startCopy(scope, switchover, {
      source: await accessToTemporary(scope, switchover, "from"),
      target: await accessToTemporary(scope, switchover, "to"),
      words: `Clients cannot connect until the move to ${words.to} has ended`,
      finish,
    });
  } catch (error) {
    if (!(error instanceof NotReady)) throw error;
    if (error instanceof Stalled || Date.now() - Date.parse(record.since) > START_MS)
      await fail(scope, switchover, error);
    return new Waiting("Upgrading", error.message);
  }
}

function startCopy(scope: Operated, switchover: Switchover, { source, target, words, finish }: Copy): NotReady {
  const { object, context } = scope;
  const { holder, record } = switchover;
  return scope.task.start({
    reason: "Upgrading",
    message: `${words}.`,
    server: keyOf(object.metadata),
    inputs: record.since,
    run: async (task) => {
      using from = new Server(source, context, task);
      using to = new Server(target, context, task);
      // The copy begins by emptying the new server, which a cache that is behind must never bring about.
      await confirmPhase(scope, holder, record);
      try {
        const report = (step: string): void => task.report(`${words}: ${step}`);
        // While the old server serves, the new one must not do its work a second time.
        const version = await copyServer(scope, { ...task, report }, from, to, { inert: record.phase === "Checking" });
        await finish(version, { from: await readAdminId(from), to: await readAdminId(to) });
      } catch (error) {
        if (!task.signal.aborted) await fail(scope, switchover, error);
      }
    },
  });
}

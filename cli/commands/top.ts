import { setTimeout as sleep } from "node:timers/promises";
import http from "node:http";
import { once } from "node:events";
import { text as readAll } from "node:stream/consumers";
import { GEL_PORT } from "../../crds/constants/names.ts";
import { readBackends, readSlowQueries, type Backend, type SlowQuery } from "../../lib/gel/activity.ts";
import { readTypeNames } from "../../lib/gel/locks.ts";
import { openSocket } from "../../lib/gel/wire.ts";
import { isPodReady, type Pod } from "../../lib/kube/kinds.ts";
import { connectToPod } from "../../lib/kube/port-forward.ts";
import { endpointFor, instanceAccess, openAsAdmin, podsOf } from "../cluster/login/database.ts";
import { targetInstance, type InstanceTarget } from "../cluster/objects/target.ts";
import { untilStopped } from "../interruption.ts";
import type { ClusterOptions, OutputOptions } from "../options.ts";
import { describeFailure } from "../report-failure.ts";
import { isTerminal, print } from "../terminal/messages.ts";
import { show } from "../terminal/output.ts";
import { oneLine, sections, table, type Cell } from "../terminal/table.ts";

interface Activity {
  /** Gel tells how many clients it has, and not who they are. Absent where its metrics are closed. */
  clients: { pod: string; connections?: number }[];
  backends: Backend[];
  slowest: SlowQuery[];
}

const REFRESH_MS = 2000;
const ROWS = 10;

export async function run(options: ClusterOptions & OutputOptions, named: string | undefined): Promise<void> {
  const target = await targetInstance(options, named);
  if (options.output || !isTerminal(process.stdout)) {
    const activity = await gather(target);
    show(options, activity, () => describe(activity));
    return;
  }
  void untilStopped();
  for (;;) {
    // A restart or a failover is when one most wants to keep looking.
    const screen = await gather(target).then(describe, describeFailure);
    const lines = screen.split("\n").slice(0, process.stdout.rows - 2);
    console.clear();
    print([`Instance ${target.instance.metadata.name} at ${new Date().toLocaleTimeString()}`, ...lines].join("\n"));
    await sleep(REFRESH_MS);
  }
}

async function gather(target: InstanceTarget): Promise<Activity> {
  using session = await openAsAdmin(target);
  const types = new Map<string, Map<number, string>>();
  const typesOf = async (branch: string): Promise<Map<number, string>> => {
    using other = types.has(branch) ? undefined : await openAsAdmin(target, branch);
    if (other) types.set(branch, await readTypeNames(other));
    return types.get(branch) ?? new Map<number, string>();
  };
  return {
    clients: await countClients(target),
    backends: await readBackends(session, typesOf),
    slowest: await readSlowQueries(session, ROWS),
  };
}

async function countClients(target: InstanceTarget): Promise<Activity["clients"]> {
  const endpoint = endpointFor(await instanceAccess(target));
  const count = async ({ metadata }: Pod): Promise<number | undefined> => {
    const socket = await openSocket(
      { ...endpoint, via: () => connectToPod(target.cluster.kube, metadata, GEL_PORT) },
      "http/1.1",
    );
    try {
      const request = http.get({ path: "/metrics", createConnection: () => socket, signal: AbortSignal.timeout(5000) });
      const [response] = (await once(request, "response")) as [http.IncomingMessage];
      const [, value] = /^edgedb_server_client_connections_current\S* ([\d.]+)/m.exec(await readAll(response)) ?? [];
      return value === undefined ? undefined : Number(value);
    } finally {
      socket.destroy();
    }
  };
  const pods = (await podsOf(target.cluster, target.instance)).filter(isPodReady);
  return Promise.all(
    pods.map(async (pod) => ({ pod: pod.metadata.name, connections: await count(pod).catch(() => undefined) })),
  );
}

function describe({ clients, backends, slowest }: Activity): string {
  const listed = (headings: string[], rows: Cell[][]): string =>
    rows.length === 0 ? "none" : table(headings, rows.slice(0, ROWS));
  const open = backends.filter(({ seconds }) => seconds !== undefined);
  const branches = [...new Set(backends.map(({ branch }) => branch))].sort().map((name) => {
    const own = backends.filter(({ branch }) => branch === name);
    return [
      name,
      own.length,
      own.filter(({ state }) => state === "active").length,
      own.filter(({ waits }) => waits).length,
    ];
  });
  return sections({
    Clients: listed(
      ["POD", "CONNECTIONS"],
      clients.map(({ pod, connections }) => [pod, connections]),
    ),
    "Connections to Postgres": listed(["BRANCH", "OPEN", "ACTIVE", "WAITING"], branches),
    "Open transactions": listed(
      ["PID", "BRANCH", "SECONDS", "STATE", "QUERY"],
      open.map(({ pid, branch, seconds, state, query }) => [pid, branch, seconds?.toFixed(1), state, shortened(query)]),
    ),
    "Waiting for a lock": listed(
      ["PID", "BRANCH", "SECONDS", "TYPE", "BEHIND"],
      open.flatMap(({ pid, branch, waits }) =>
        waits ? [[pid, branch, waits.seconds.toFixed(1), waits.type, waits.forPids.join(", ") || undefined]] : [],
      ),
    ),
    "Slowest queries": listed(
      ["BRANCH", "CALLS", "MEAN MS", "MAX MS", "QUERY"],
      slowest.map(({ branch, calls, meanMs, maxMs, query }) => [
        branch,
        calls,
        meanMs.toFixed(1),
        maxMs.toFixed(1),
        shortened(query),
      ]),
    ),
  }).trimStart();
}

function shortened(query: string | undefined): string | undefined {
  return oneLine(query)?.replace(/(?<=^.{60}).+/u, "…");
}

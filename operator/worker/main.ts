import { readFile, writeFile } from "node:fs/promises";
import { BadDump } from "../../lib/gel/dump/file.ts";
import { WrongKey } from "../../lib/gel/dump/keys.ts";
import { explain } from "../../lib/gel/errors.ts";
import { BadMask } from "../../lib/gel/mask/rules.ts";
import { StorageError } from "../../lib/store/store.ts";
import { backUp, remove } from "./backup.ts";
import { EXIT, REQUEST_KEY, REQUEST_MOUNT, type Action, type Request, type Result, type Usage } from "./contract.ts";
import { download } from "./download.ts";
import { Environment } from "./environment.ts";
import { find, search } from "./find.ts";
import { inspect, newest, survey } from "./inspect.ts";
import { restore, transfer } from "./restore.ts";

type PostgresAction = "check-postgres" | "drop-tenant" | "finish-drops" | "identify-postgres" | "undo-bootstrap";
type Job = () => Promise<string>;

const CLEAR_UP_MS = 20_000;
const dsn = process.env.GEL_SERVER_BACKEND_DSN ?? "";
const tenantId = process.argv[3] ?? "";

/** What a Job's pod can run. Each returns the text that the operator reads as its termination message. */
const JOBS: Record<Action | PostgresAction, Job> = {
  "check-postgres": async () => (await import("./postgres-preflight.ts")).checkPostgres(dsn),
  "drop-tenant": async () => (await import("./drop-tenant.ts")).dropTenant(dsn, tenantId),
  "finish-drops": async () => (await import("./finish-drops.ts")).finishDrops(dsn, tenantId),
  "undo-bootstrap": async () => (await import("./postgres-preflight.ts")).undoBootstrap(dsn, tenantId),
  "identify-postgres": async () => (await import("./postgres-preflight.ts")).identifyPostgres(dsn, tenantId),
  backup: streaming<"backup">(backUp),
  restore: streaming<"restore">(restore),
  transfer: streaming<"transfer">(transfer),
  snapshot: async () => streaming<"snapshot">((await import("./snapshot.ts")).snapshot)(),
  remove: streaming<"remove">(remove),
  find: streaming<"find">(find),
  search: streaming<"search">(search),
  inspect: streaming<"inspect">(inspect),
  survey: streaming<"survey">(survey),
  newest: streaming<"newest">(newest),
  download: streaming<"download">(download),
};

function streaming<A extends Action>(act: (request: Request<A>, environment: Environment) => Promise<Result<A>>): Job {
  return async () => {
    const stopping = new AbortController();
    process.once("SIGTERM", () => {
      stopping.abort();
      setTimeout(() => process.exit(1), CLEAR_UP_MS);
    });
    const environment = new Environment(stopping.signal);
    environment.serveProgress();
    try {
      const request = JSON.parse(await readFile(`${REQUEST_MOUNT}/${REQUEST_KEY}`, "utf8")) as Request<A>;
      const result = await act(request, environment);
      const usage: Usage = { seconds: process.uptime(), peakBytes: 1024 * process.resourceUsage().maxRSS };
      return JSON.stringify({ result, usage });
    } catch (error) {
      throw stopping.signal.aborted ? new Error("its pod was told to stop") : error;
    }
  };
}

function exitCodeOf(error: unknown): number {
  if (error instanceof BadDump || error instanceof BadMask) return EXIT.badDump;
  if (error instanceof WrongKey) return EXIT.wrongKey;
  return error instanceof StorageError ? EXIT.storage : 1;
}

async function finish(code: number, message: string): Promise<never> {
  console.error(message);
  await writeFile("/dev/termination-log", message, { flag: "r+" }).catch(() => undefined);
  process.exit(code);
}

// Node would print the error whole, with whatever row it quotes.
process.on("uncaughtException", (error) => void finish(1, explain(error)));

const job = (JOBS as Partial<Record<string, Job>>)[process.argv[2] ?? ""];
if (job)
  await job().then(
    (message) => finish(0, message),
    (error: unknown) => finish(exitCodeOf(error), explain(error)),
  );
else await finish(2, `expected one of: ${Object.keys(JOBS).join(", ")}`);

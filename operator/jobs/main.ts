import { writeFile } from "node:fs/promises";
import { explain } from "../../lib/gel/errors.ts";

/** What a Job's pod can run. Each returns the text that the operator reads as its termination message. */
const JOBS: Record<string, (() => Promise<string>) | undefined> = {
  "check-postgres": async () =>
    (await import("./check-postgres.ts")).checkPostgres(process.env.GEL_SERVER_BACKEND_DSN ?? ""),
};

async function finish(code: number, message: string): Promise<never> {
  console.error(message);
  await writeFile("/dev/termination-log", message, { flag: "r+" }).catch(() => undefined);
  process.exit(code);
}

const job = JOBS[process.argv[2] ?? ""];
if (job)
  await job().then(
    (message) => finish(0, message),
    (error: unknown) => finish(1, explain(error)),
  );
else await finish(2, `expected one of: ${Object.keys(JOBS).join(", ")}`);

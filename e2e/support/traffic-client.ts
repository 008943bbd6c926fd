// Runs in a pod. Prints a line for each query: "ok", or the error.
import { setTimeout as sleep } from "node:timers/promises";
import { createClient, type Client } from "gel";

const query = process.argv[2] ?? "";

async function attempt(client: Client): Promise<void> {
  console.log(
    await client.queryJSON(query).then(
      () => "ok",
      (error: unknown) => JSON.stringify(String(error)),
    ),
  );
}

// A connection that is kept would hide a broken certificate or password, so every tenth query opens a new one.
const kept = createClient();
for (let count = 1; ; count++) {
  await attempt(kept);
  if (count % 10 === 0) {
    const fresh = createClient({ waitUntilAvailable: 0 });
    await attempt(fresh);
    await fresh.close();
  }
  await sleep(100);
}

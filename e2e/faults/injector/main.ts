// The operator, with a port on which tests order faults from inside its process. It is never shipped.
import { spawnSync } from "node:child_process";
import { writeSync } from "node:fs";
import { createServer } from "node:http";
import { setTimeout as sleep } from "node:timers/promises";
import { ORDER_PORT, type Order } from "../orders.ts";
import { beginSteps, endSteps, isNewStep } from "./steps.ts";
import { cutWatches, tap, tapLogins, type Exchange } from "./taps.ts";

const PATIENCE_MS = 8000;
const SWAP_PATIENCE_MS = 25_000;
const MOST_TALLIED = 10_000;

/** Each waits for a write, and says whether it has struck. */
const ambushes = { before: new Set<(write: Exchange) => boolean>(), after: new Set<(write: Exchange) => boolean>() };
let hungServer: string | undefined;
/** The first words of each statement, which hold no secret, and `login` for each login. */
const sent: string[] = [];

function note(fields: object): void {
  writeSync(1, `${JSON.stringify({ level: "info", time: new Date().toISOString(), ...fields })}\n`);
}

function die(): void {
  note({ injector: "dies" });
  process.kill(process.pid, "SIGKILL");
}

/** Stops the whole process, as a paused machine or a starved container is stopped. */
function freeze(seconds: number): void {
  note({ injector: "freezes" });
  spawnSync("sh", ["-c", `kill -STOP $PPID; sleep ${seconds}; kill -CONT $PPID`]);
  note({ injector: "wakes" });
}

/** Resolves with whether a write came. */
async function ambush(
  when: keyof typeof ambushes,
  strikes: (write: Exchange) => boolean,
  patienceMs = PATIENCE_MS,
): Promise<boolean> {
  let waiting = strikes;
  const struck = new Promise<true>((resolve) => {
    waiting = (write) => strikes(write) && (resolve(true), ambushes[when].delete(waiting));
    ambushes[when].add(waiting);
  });
  return Promise.race([struck, sleep(patienceMs, false)]).finally(() => ambushes[when].delete(waiting));
}

const ORDERS: Record<Order, (argument: string) => unknown> = {
  die: () => void setTimeout(die, 20),
  // The reply to this order has to leave first, by when the write is under way.
  "die-in-a-write": async () => (await ambush("before", () => true)) && void setTimeout(die, 5),
  // The rename's reply is lost, so that nothing follows it before the death.
  "die-in-a-swap": async () =>
    (await ambush(
      "after",
      ({ text }) => /force rename to `(?!_operator_(template|spare|scratch))/.test(text),
      SWAP_PATIENCE_MS,
    )) && void setTimeout(die, 5),
  "freeze-in-a-write": async (seconds) =>
    (await ambush("before", () => true)) && void setTimeout(freeze, 5, Number(seconds)),
  "lose-reply": (peer) => ambush("after", ({ to }) => to === peer),
  "cut-watches": () => cutWatches({ expire: false }),
  "expire-watches": () => cutWatches({ expire: true }),
  hang: (serverName) => void (hungServer = serverName),
  tally: () => sent.splice(0),
  "begin-steps": beginSteps,
  "end-steps": endSteps,
};

tapLogins(() => sent.push("login"));
tap({
  async before(exchange) {
    if (exchange.to === "gel" && sent.length < MOST_TALLIED) sent.push(exchange.text.split("'")[0]?.slice(0, 60) ?? "");
    while (hungServer && exchange.serverName === hungServer) await sleep(250);
    if (!exchange.isWrite) return;
    if (isNewStep(exchange)) die();
    note({ injector: "sees a write", to: exchange.to });
    for (const strike of ambushes.before) strike(exchange);
  },
  delivers: (write) => ![...ambushes.after].some((strike) => strike(write)),
});

createServer((request, response) => {
  const [, order, argument = ""] = request.url?.split("/") ?? [];
  void Promise.resolve()
    .then(() => ORDERS[order as Order](argument))
    .then(
      (result) => response.end(JSON.stringify(result ?? true)),
      (error: unknown) => response.writeHead(500).end(String(error)),
    );
}).listen(ORDER_PORT);

await import("../../../operator/main.ts");

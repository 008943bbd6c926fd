// The quickstart from end to end on the test bed. Every step can be repeated.
import { runScript, step } from "../scripts/progress.ts";
import { realGel } from "./cluster/images/gel.ts";
import { loadImages } from "./cluster/images/project.ts";
import { installOperator, operatorLog } from "./cluster/install.ts";
import { clusterUp } from "./cluster/lifecycle.ts";
import { release } from "./cluster/release.ts";
import { gelctl, kubectl } from "./cluster/tools.ts";
import { runApp } from "./support/pod.ts";

const namespace = release.watched.at(-1) ?? "default";
const query = realGel ? "select Movie { title, year } order by .year" : "select sys::get_current_branch()";

const show = (text: string): void => console.log(`${text.replace(/^/gm, "    ")}\n`);

/** Announces a command as a user would type it, and shows what it prints. */
async function demonstrate(command: string, run: (args: string[]) => Promise<string>): Promise<void> {
  show(await step(command, () => run(command.split(" ").slice(1))));
}

async function createOrUpdate(args: string[]): Promise<string> {
  const input = await kubectl([...args, "--dry-run=client", "--output=json"], { namespace });
  return kubectl(["apply", "--filename=-"], { namespace, input });
}

async function waitUntilReady(args: string[]): Promise<string> {
  try {
    return await kubectl([...args, "--timeout=10m"], { namespace });
  } catch (cause) {
    const state = await kubectl(["get", "gel,pods"], { namespace });
    throw new Error(`The Branch did not become Ready.\n${state}\n${await operatorLog()}`, { cause });
  }
}

function shortenSecrets(json: string): string {
  const shorten = (key: string, value: unknown): unknown => {
    if (typeof value !== "string") return value;
    if (key === "password") return `${value.slice(0, 3)}…`;
    return value.startsWith("-----BEGIN") ? `${value.slice(0, 40)}…` : value;
  };
  return JSON.stringify(JSON.parse(json), shorten, 2);
}

await runScript(async () => {
  await clusterUp();
  await installOperator(await loadImages());

  await demonstrate("kubectl create configmap app-migrations --from-file=dbschema/migrations", createOrUpdate);
  await demonstrate("kubectl apply -f examples/quickstart/", (args) => kubectl(args, { namespace }));
  await demonstrate("kubectl wait --for=condition=Ready branch/production", waitUntilReady);
  await demonstrate("gelctl instance credentials app --json", async (args) =>
    shortenSecrets(await gelctl(args, { namespace })),
  );
  const title = `Querying from a pod that has only envFrom on the Secret production-connection: ${query}`;
  show(await step(title, () => runApp(namespace, "production-connection", query)));

  const scope = release.shared ? ` -n ${namespace}` : "";
  console.log(`That answer came from ${realGel ? "Gel" : "the simulator, not from Gel"}. Try next:\n`);
  show(
    [
      'eval "$(npm run -s cluster -- env)"',
      `kubectl get gel${scope}`,
      `gelctl branch status production${scope}`,
      `gelctl query --branch production${scope} '${query}'`,
      "npm run cluster -- down",
    ].join("\n"),
  );
});

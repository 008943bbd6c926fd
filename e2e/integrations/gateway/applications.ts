// Applications outside the cluster, which have only the variables that gelctl prints.
import { readFileSync } from "node:fs";
import path from "node:path";
import { createInterface } from "node:readline";
import { bundle } from "../../../scripts/bundle.ts";
import { checkout } from "../../../scripts/checkout.ts";
import { cachedDirectory } from "../../cluster/cached.ts";
import { eventually } from "../../cluster/eventually.ts";
import { fingerprint } from "../../cluster/fingerprint.ts";
import { installPackages } from "../../cluster/native/packages.ts";
import { installPythonPackages, PYTHON } from "../../examples/images.ts";
import type { OutsideHost } from "./outside-host.ts";

export interface Application {
  /** Waits for more queries, of which some open a new connection. Gives every error since the start. */
  errorsSoFar: () => Promise<string[]>;
  stop: () => Promise<unknown>;
}

/** The commands under a heading of the manual's page, as users copy them. */
export function commandsInManual(heading: string): string {
  const page = readFileSync(path.join(checkout, "docs/public-address.md"), "utf8");
  const commands = new RegExp(`^### ${heading}\n.*?^\`\`\`sh\n(.*?)^\`\`\``, "ms").exec(page)?.[1];
  if (commands === undefined) throw new Error(`The manual has no commands under "${heading}".`);
  return commands;
}

/** The command line of each client, for a query that it repeats. Each prints "ok" or an error on a line. */
export async function prepareClients(directory: string): Promise<Record<string, string[]>> {
  const query = "select 1 + 1";
  const script = path.join(directory, "client.mjs");
  await bundle(path.join(checkout, "e2e/support/traffic-client.ts"), script);
  await installPackages({ curl: "/usr/bin/curl", "postgresql-client": "/usr/bin/psql" });
  const requirements = path.join(checkout, "examples/python/requirements.txt");
  const packages = await cachedDirectory(`python-${fingerprint(readFileSync(requirements))}`, (target) =>
    installPythonPackages(requirements, target),
  );
  const curl = `cd "$(mktemp -d -p .)"; while sleep 0.3; do (${commandsInManual("curl")}) | grep -q '\\[2\\]' && echo ok || echo failed; done`;
  return {
    javascript: [process.execPath, script, query],
    python: ["env", `PYTHONPATH=${packages}`, PYTHON, path.join(import.meta.dirname, "client.py"), query],
    curl: ["sh", "-c", curl],
  };
}

export function startApplication(host: OutsideHost, command: string[], variables: Record<string, string>): Application {
  const child = host.run(command, variables);
  const ended = child.catch(() => undefined);
  const lines: string[] = [];
  createInterface({ input: child.all }).on("line", (line) => lines.push(line));
  return {
    errorsSoFar: async () => {
      const enough = lines.length + 12;
      await eventually(
        () => {
          if (lines.length < enough) throw new Error(lines.slice(-10).join("\n"));
        },
        { what: "more queries" },
      );
      return lines.filter((line) => line !== "ok");
    },
    stop: () => {
      child.kill();
      return ended;
    },
  };
}

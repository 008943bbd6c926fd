import { beforeAll, describe, expect, test } from "vitest";
import { parse } from "yaml";
import { installPackages } from "../cluster/native/packages.ts";
import { canSpawnOnNode, realGel, runPod, useNamespace } from "../support/cluster.ts";
import { once } from "../support/once.ts";
import { Example } from "./example.ts";
import { loadPythonImage } from "./images.ts";

const namespace = await useNamespace();
const example = new Example("python", namespace.name);

/** Runs another command in the pod of one of the Jobs. */
function runLike(job, ...command) {
  const { containers, volumes } = parse(example.read(`deploy/${job}.yaml`)).spec.template.spec;
  return runPod(namespace.name, { ...containers[0], command: ["python3", ...command] }, { volumes });
}

describe.runIf(realGel && canSpawnOnNode)("the Python example", () => {
  beforeAll(async () => {
    await installPackages({ "python3-venv": "/usr/share/doc/python3-venv" });
    await example.follow("Create the database");
    await loadPythonImage(example, "weather");
  });

  // Each report has the readings of the sections before it.
  const ranAsJobs = once(async () => {
    await example.follow("Run them as Jobs");
    await example.replay("Run them as Jobs");
  });
  const ranLocally = once(async () => {
    await ranAsJobs();
    await example.follow("Run them on your machine");
    await example.replay("Run them on your machine");
  });

  test("the blocking client connects from the environment, and the asyncio one from credentials.json", () =>
    ranAsJobs());

  test("both run through gelctl exec", () => ranLocally());

  test("each connects the other way too, and a refused reading undoes its transaction", async () => {
    await ranLocally();
    await runLike("report", "/app/record.py", "Lima", "21");
    await expect(runLike("report", "/app/record.py", "Lima", "40", "-300")).rejects.toThrow("Nothing was stored");
    expect(await runLike("record", "/app/report.py")).toContain("Lima: 20.0 C, the mean of 2");
  });
});

import { once } from "node:events";
import { existsSync, readdirSync } from "node:fs";
import http from "node:http";
import path from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { parse, parseAllDocuments, stringify } from "yaml";
import { eventually } from "../support/cluster.ts";
import { useFixture } from "../support/fixture.ts";
import { branch, filesOf, history } from "../support/resources.ts";
import { Laptop, transcriptOf } from "./laptop.ts";

const fixture = await useFixture();
const laptop = new Laptop(fixture.name);

async function expectRefusal(args, message, { code = 1, env = {} } = {}) {
  const { exitCode, stdout, stderr } = await laptop.start(args, { env });
  expect(stderr).toMatch(message);
  expect(stderr).not.toMatch(/\n\s+at /);
  expect(stderr).not.toContain("\u001b");
  expect({ exitCode, stdout }).toEqual({ exitCode: code, stdout: "" });
}

function kubeconfigWith(change) {
  const config = parse(laptop.read(laptop.env.KUBECONFIG));
  change(config.clusters[0], config.users[0]);
  laptop.write({ kubeconfig: stringify(config) });
  return { KUBECONFIG: path.join(laptop.cwd, "kubeconfig") };
}

test("a missing or broken kubeconfig, and an unknown context, are named", async () => {
  await expectRefusal("instance list", /no kubeconfig at .*\.kube.config/, { env: { KUBECONFIG: "" } });
  await expectRefusal("instance list --context nowhere", /no context nowhere\. There/);
  laptop.write({ broken: "users:\n  - token: hunter2\n bad" });
  await expectRefusal("instance list --kubeconfig broken", /^error: broken is not a valid kubeconfig: [^\n]*$/);
});

test("a cluster without the resource types, and one that is away, are told apart", async () => {
  const server = http.createServer((_, response) => response.writeHead(404).end("404 page not found"));
  await once(server.listen(0, "127.0.0.1"), "listening");
  onTestFinished(() => void server.close());
  const address = `http://127.0.0.1:${server.address().port}`;
  const env = kubeconfigWith((entry) => (entry.cluster = { server: address, "insecure-skip-tls-verify": true }));
  await expectRefusal("instance status app", /lacks the operator's resource types/, { env });
  await once(server.close(), "close");
  await expectRefusal("branch list", `at ${address}: connect ECONNREFUSED`, { env });
});

test("a missing right is named by its verb and resource", async () => {
  const token = await fixture.kubectl(["create", "token", "default"]);
  const env = kubeconfigWith((_, entry) => (entry.user = { token }));
  await expectRefusal("branch list", `may not list Branch objects in namespace ${fixture.name}.`, { env });
});

test("a wrong name or command line gets the nearest right one", async () => {
  await fixture.apply([branch("production"), branch("staging")]);
  await expectRefusal("branch status prodution", "Did you mean production?");
  await expectRefusal("branch status", "several branches: production, staging", { code: 64 });
  await expectRefusal("brnach list", "Did you mean branch?", { code: 64 });
  await expectRefusal("branch create x --ttl soon", "a duration such as", { code: 64 });
  await expectRefusal(
    "instance create Not_A_Name",
    /refused to create Instance Not_A_Name in namespace .*metadata\.name/,
  );
  expect(await laptop.run(["__complete", "--", "query", "--branch", "p"])).toBe("production");
});

test("waiting ends at the timeout or on Ctrl-C, and the object stays", async () => {
  await fixture.apply(branch("staging"));
  await expectRefusal("branch retry staging --timeout 1s", "not done after 1 s", { code: 8 });
  const waiting = laptop.start("branch retry staging");
  const transcript = transcriptOf(waiting);
  await eventually(() => transcript().includes("Waiting for Branch staging"));
  waiting.kill("SIGINT");
  expect(await waiting).toMatchObject({ exitCode: 130, stderr: expect.stringContaining("Interrupted.") });
  expect(await laptop.run("branch status staging")).toContain("gelctl instance create app");
});

test("plain kubectl apply takes a packed history of 1,500 files, and one with a file of 500 KB", async () => {
  const noise = (bytes) => Buffer.from(crypto.getRandomValues(new Uint8Array(bytes))).toString("base64");
  const histories = {
    many: history(
      ...Array.from(
        { length: 1500 },
        (_, index) => `create type T${index} { create annotation title := '${noise(160)}' };`,
      ),
    ),
    large: history(
      `create type T { create annotation title := '${Array.from({ length: 8 }, () => noise(48_000)).join("")}' };`,
    ),
  };
  for (const [name, migrations] of Object.entries(histories)) {
    laptop.write(
      Object.fromEntries(
        Object.entries(filesOf(migrations)).map(([file, text]) => [`${name}/migrations/${file}`, text]),
      ),
    );
    const { stdout, stderr } = await laptop.start(`migration pack --schema-dir ${name} --name ${name}`);
    await fixture.kubectl(["apply", "--filename=-"], { input: stdout });
    const names = parseAllDocuments(stdout).map((document) => document.toJS().metadata.name);
    expect(names.length).toBeGreaterThan(1);
    expect(stderr).toContain(`[${names.join(", ")}]`);
  }
});

test("a broken gel.toml is named with its line and column, before anything is made", async () => {
  laptop.write({ "gel.toml": '[instance]\nserver-version = "7.1\n' });
  await expectRefusal("project init --non-interactive", /gel\.toml:2:\d+: /);
  expect(await fixture.list("instances")).toEqual([]);
  expect(existsSync(path.join(laptop.cwd, "dbschema"))).toBe(false);
});

test("watch runs a script once for a burst, and leaves no process behind", async () => {
  const script = "sleep 600 & echo $! > runs/$!; wait";
  laptop.write({ "gel.toml": `[[watch]]\nfiles = ["queries/*.edgeql"]\nscript = "${script}"\n`, "runs/.keep": "" });
  const watching = laptop.start("watch");
  const transcript = transcriptOf(watching);
  await eventually(() => transcript().includes("Watching"));
  laptop.write({ "queries/a.edgeql": "", "queries/deep/b.edgeql": "" });
  const started = () => readdirSync(path.join(laptop.cwd, "runs")).filter((name) => name !== ".keep");
  await eventually(() => started().length > 0);

  watching.kill("SIGTERM");
  // The pipes close only when the script's own child, which shares them, has ended too.
  expect((await watching).exitCode).toBe(0);
  expect(started()).toHaveLength(1);
});

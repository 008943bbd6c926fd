import { beforeAll, expect, test } from "vitest";
import { installPackages } from "../cluster/native/packages.ts";
import { which } from "../cluster/which.ts";
import { canSpawnOnNode } from "../support/network/node-network.ts";
import { backup, branch, configMap, filesOf, history, instance } from "../support/resources.ts";
import { Laptop } from "./laptop.ts";

const laptop = new Laptop("none");
laptop.env.KUBECONFIG = "";
const migrations = history("create type A; create type B;", "drop type A;", "create type C;");
const ids = migrations.map(({ id }) => id);

beforeAll(() => {
  for (const [name, text] of Object.entries(filesOf(migrations))) laptop.write({ [`db/migrations/${name}`]: text });
  laptop.write({ "db/default.gel": "module default { type B; type C; }" });
});

test.for([
  [
    "instance create app --server-version 7.0 --image mirror/gel --storage 20Gi --storage-class fast",
    instance("app", { version: "7.0", image: "mirror/gel", storage: { size: "20Gi", storageClassName: "fast" } }),
  ],
  ...["0.5", "1e3", "1.5Gi"].map((size) => [
    `instance create app --storage ${size}`,
    instance("app", { storage: { size } }),
  ]),
  ["instance create app --existing-claim kept", instance("app", { storage: { existingClaim: "kept" } })],
  [
    "branch create live -I db --gel-name main --protected --migrations a --migrations b",
    branch("live", { instance: "db", name: "main", protected: true, migrations: { configMaps: ["a", "b"] } }),
  ],
  [
    "branch create pr -I app --from live --copy-data --ttl 72h",
    branch("pr", { from: { branch: "live", data: true }, ttl: "72h" }),
  ],
  ["backup create b --branch live --verify", backup("b", { branch: "live", verify: true })],
  [
    "backup create b -I app --gel-name main --no-verify --volume vault",
    backup("b", { instance: "app", name: "main", verify: false, destination: { volumeClaimName: "vault" } }),
  ],
])("%s puts each flag in the manifest", async ([command, manifest]) => {
  expect(await laptop.json(`${command} --dry-run -o json`)).toEqual(manifest);
});

test("a size that Kubernetes would not take is a usage error", async () => {
  const refused = { exitCode: 64, stderr: expect.stringContaining("such as 20Gi") };
  expect(await laptop.start("instance create app --storage 20GB --dry-run")).toMatchObject(refused);
});

test("log stops at --limit, and pack prints JSON for a namespace", async () => {
  expect(await laptop.run("migration log --from-fs --schema-dir db --newest-first --limit 1")).toBe(ids[2]);
  expect(await laptop.json("migration pack --schema-dir db -o json -n shop")).toEqual({
    ...configMap("migrations", migrations),
    metadata: { name: "migrations", namespace: "shop" },
  });
});

test.for([
  ["", 0, "warning"],
  [" --deny-destructive", 1, "failed"],
  [` --deny-destructive --since ${ids[1]}`, 0, "ok"],
])("check%s exits with %i", async ([flags, exitCode, result]) => {
  const checked = await laptop.start(`check --schema-dir db -o json${flags}`);
  expect(checked.exitCode).toBe(exitCode);
  expect(JSON.parse(checked.stdout).at(-1)).toMatchObject({ check: "destructive", result });
});

test.for([
  ["bash", 'COMP_WORDS=(gelctl branch prom); COMP_CWORD=2; . ./script; _gelctl; echo "${COMPREPLY[@]}"'],
  // Outside its line editor, zsh has no compdef or compadd.
  ["zsh", "compdef() { $1 }; compadd() { print ${(P)2} }; words=(gelctl branch prom); CURRENT=3; . ./script"],
  ["fish", "source ./script; complete --do-complete 'gelctl branch prom'"],
])("the completion script for %s completes a command", async ([shell, session], { skip }) => {
  skip(!which(shell) && !canSpawnOnNode, `${shell} is not installed`);
  await installPackages({ [shell]: shell });
  laptop.write({ script: await laptop.run(`completion ${shell}`) });
  expect((await laptop.spawn(shell, ["-c", session])).stdout).toBe("promote");
});

import { beforeAll, describe, expect, test } from "vitest";
import { BACKUPS, BRANCHES, INSTANCES } from "../../crds/constants/kinds.ts";
import { credentialsFile } from "../../lib/gel/auth/credentials.ts";
import { eventually } from "../support/cluster.ts";
import { useFixture } from "../support/fixture.ts";
import { backup, branch, configMap, history, instance, reaches, secret } from "../support/resources.ts";
import { useUser } from "./users.ts";

const [ours, theirs] = [await useFixture(), await useFixture()];
const user = await useUser("edit", ours);
const KINDS = { Instance: INSTANCES, Branch: BRANCHES, Backup: BACKUPS };
const migrations = history("create type Invoice;");
const theirKey = { name: "their-keys", key: "value" };
const onVolume = { volumeClaimName: "app-gel" };
// No request is ever sent to it: each of these backups stops before its Job runs.
const s3 = (access) => ({ s3: { bucket: "shared", endpoint: `https://app-gel.${ours.name}.svc:5656`, ...access } });

async function applyUntil(object, reason, message) {
  await user.apply(object);
  return reaches(KINDS[object.kind], ours.name, object.metadata.name, reason, { message });
}

async function expectNotReady([, object, reason, message]) {
  await applyUntil(object, reason, message);
  await user.kubectl(["delete", object.kind, object.metadata.name]);
}

beforeAll(async () => {
  await theirs.apply([
    instance("app", { branchTemplates: 0, networkPolicy: {} }),
    configMap("their-migrations", migrations),
    secret("their-keys", { value: "theirs", AWS_ACCESS_KEY_ID: "theirs", AWS_SECRET_ACCESS_KEY: "theirs" }),
    branch("production", { name: "main", migrations: { configMaps: ["their-migrations"] } }),
    backup("nightly", { branch: "production" }),
  ]);
  await theirs.until.revision("production", migrations);
});

describe("an editor of one namespace, without a server,", () => {
  test("cannot read or create anything in the other", async () => {
    for (const args of [
      ["get", "secrets"],
      ["get", "gel"],
      ["create", "configmap", "planted"],
    ]) {
      await expect(user.kubectl(args, { namespace: theirs.name })).rejects.toThrow(/forbidden/i);
    }
  });

  const qualified = `${theirs.name}/their-keys`;
  test.for([
    [
      "a namespace beside a Secret",
      instance("a", { postgres: { dsnSecretRef: { ...theirKey, namespace: theirs.name } } }),
      "field not declared",
    ],
    ["a namespace in a Secret's name", instance("a", { tls: { secretName: qualified } }), "spec.tls.secretName"],
    [
      "a namespace in the connection Secret's name",
      branch("b", { connection: { secretName: qualified } }),
      "spec.connection.secretName",
    ],
    ["a namespace in an Instance's name", branch("b", { instance: `${theirs.name}/app` }), "spec.instance"],
    [
      "a namespace beside a copy's source",
      branch("b", { from: { branch: "production", namespace: theirs.name } }),
      "namespace goes with snapshot",
    ],
    ["a path out of its prefix", branch("b", { from: { dump: { path: `../${theirs.name}/a.dump` } } }), "without .."],
    [
      "a ServiceAccount for the server",
      instance("a", { podTemplate: { serviceAccountName: "default" } }),
      "field not declared",
    ],
  ])("cannot write %s", ([, object, message]) => expect(user.apply(object)).rejects.toThrow(message));

  test.for([
    ["Instance", branch("b"), "InstanceNotFound", `does not exist in namespace ${ours.name}`],
    ["Instance for a Backup", backup("k", { instance: "app", name: "main" }), "InstanceNotFound", ours.name],
    ["Branch for a Backup", backup("k", { branch: "production" }), "BranchNotFound", "does not exist"],
    ["DSN", instance("a", { postgres: { dsnSecretRef: theirKey } }), "SecretNotFound", "does not exist"],
    ["certificate", instance("b", { tls: { secretName: "app-gel-tls" } }), "SecretNotFound", "does not exist"],
    [
      "admin Secret",
      instance("c", { external: { credentialsSecretRef: { name: "app-gel-admin", key: "credentials.json" } } }),
      "SecretNotFound",
      "does not exist",
    ],
  ])("does not get the other's %s by naming it", expectNotReady);

  test("cannot write where a Backup is kept, nor what it holds", async () => {
    const status = { destination: onVolume, path: `${theirs.name}/app/main/a.dump`, sha256: "0", instance: "app" };
    const input = JSON.stringify({ ...backup("forged", { branch: "production" }), status });
    await user.kubectl(["create", "--filename=-"], { input });
    const change = ["patch", "backup", "forged", "--type=merge", `--patch=${JSON.stringify({ status })}`];
    await user.kubectl(change);
    await expect(user.kubectl([...change, "--subresource=status"])).rejects.toThrow(/forbidden/i);

    const kept = (await reaches(BACKUPS, ours.name, "forged", "BranchNotFound")).status;
    expect(Object.keys(kept).sort()).toEqual(["conditions", "observedGeneration"]);
  });

  describe("with the other's address and certificate in an external Instance,", () => {
    const elsewhere = instance("elsewhere", { external: { credentialsSecretRef: { name: "given", key: "file" } } });
    const give = async (change) => {
      const file = credentialsFile({ ...(await theirs.gel.credentials("app-gel-admin")), ...change });
      await user.apply(secret("given", { file }));
    };
    const trust = async (auth) => {
      await theirs.patch("instance", "app", { spec: { auth } });
      await theirs.until.instance("app");
    };

    test("is refused without the password", async () => {
      await give({ password: "a guess" });
      await applyUntil(elsewhere, "InvalidSecret", "refuses the given credentials");
      await user.kubectl(["delete", "instance", "elsewhere"]);
    });

    test("is not carried through the network policy to a server that trusts its callers", async () => {
      await trust({ methods: { tcp: ["trust"] } });
      const { podIP } = (await theirs.get("pod", "app-gel-0")).status;
      for (const change of [{}, { user: "edgedb", host: podIP, anyName: true }]) {
        await give({ password: "a guess", ...change });
        await applyUntil(elsewhere, "ServerUnreachable", "run for another namespace");
        await user.kubectl(["delete", "instance", "elsewhere"]);
      }
    });

    test("gets in when the other hands over the password, and is out again without it", async () => {
      await trust({ methods: { tcp: ["trust"] } });
      await give({});
      await applyUntil(elsewhere, "Ready");
      await applyUntil(
        branch("rival", { instance: "elsewhere", name: "main" }),
        "BranchClaimed",
        "a Branch in another namespace",
      );

      await give({ password: "a guess" });
      await applyUntil(branch("late", { instance: "elsewhere" }), "Retrying", "run for another namespace");
      expect(await theirs.branchNames()).not.toContain("late");
      await user.kubectl(["delete", "branch/rival", "branch/late", "instance/elsewhere"]);
    });
  });
});

describe("an editor with an Instance of the same name as the other's", () => {
  const versions = async () =>
    (await theirs.list("gel,secrets,configmaps,services,pvc,networkpolicies")).map(
      ({ kind, metadata }) =>
        `${kind} ${metadata.name} ${kind === "Instance" ? metadata.generation : metadata.resourceVersion}`,
    );
  let before;

  beforeAll(async () => {
    await applyUntil(instance("app", { branchTemplates: 0 }), "Ready");
    await theirs.reconcile("instance", "app");
    await theirs.reconcile("branch", "production");
    await reaches(BACKUPS, theirs.name, "nightly", "NoDestination");
    before = await versions();
  });

  const ofMain = (destination) => backup("k", { instance: "app", name: "main", destination });
  const smtp = { host: "127.0.0.1", sender: "a@app.example", username: "u", passwordSecretRef: theirKey };
  test.for([
    ["ConfigMap", branch("b", { migrations: { configMaps: ["their-migrations"] } }), "ConfigMapNotFound", ours.name],
    ["Branch to copy", branch("b", { from: { branch: "production", data: true } }), "SourceNotReady", "does not exist"],
    ["Backup", branch("b", { from: { backup: "nightly" } }), "BackupNotReady", "does not exist"],
    ["provider's Secret", branch("b", { config: { smtp } }), "SecretNotFound", "does not exist"],
    ["bucket keys", ofMain(s3({ credentialsSecretRef: { name: "their-keys" } })), "SecretNotFound", "does not exist"],
  ])("does not get the other's %s by naming it", expectNotReady);

  test("writes to a shared bucket under its own namespace, and as a ServiceAccount of its own", async () => {
    const name = `../../${theirs.name}`;
    await applyUntil(branch("climber", { name }), "Ready");
    const destination = s3({ serviceAccountName: "theirs" });
    const refusal = `service account ${ours.name}/theirs`;
    const { status } = await applyUntil(backup("k", { branch: "climber", destination }), "Unschedulable", refusal);
    expect(status.path.split("/")).toEqual([ours.name, "app", `%2E.%2F..%2F${theirs.name}`, expect.any(String)]);
    await user.kubectl(["delete", "backup", "k"]);
  });

  test("is told the same about a Branch that it may not follow as about one that does not exist", async () => {
    const messages = [];
    for (const source of ["production", "imaginary"]) {
      const promoteFrom = { branch: source, namespace: theirs.name };
      const { status } = await applyUntil(branch("follower", { migrations: { promoteFrom } }), "PromotionNotAllowed");
      messages.push(status.conditions[0].message.replace(source, "NAME"));
      expect(status.targetRevision).toBeUndefined();
    }
    expect(messages[0]).toBe(messages[1]);
  });

  test("publishes a connection Secret only in its own namespace, and over nothing that is not the Branch's", async () => {
    const labels = { "gel-operator.dev/branch": "production" };
    await applyUntil(branch("twin", { connection: { secretName: "production-connection", labels } }), "Ready");
    const credentials = await ours.gel.credentials("production-connection");
    expect(credentials).toMatchObject({ host: `app-gel.${ours.name}.svc`, branch: "twin" });
    await applyUntil(
      branch("thief", { connection: { secretName: "app-gel-jws" } }),
      "NameConflict",
      "Secret app-gel-jws exists",
    );
  });

  test("gets no pod from podTemplate that the namespace's Pod Security level forbids", async () => {
    const securityContext = { runAsNonRoot: false, runAsUser: 0 };
    await applyUntil(instance("root", { podTemplate: { securityContext } }), "Unschedulable", "violates PodSecurity");
  });

  test("deletes only its own data, and has changed nothing of the other's", async () => {
    await applyUntil(instance("app", { deletionPolicy: "Delete" }), "Ready");
    await user.kubectl(["delete", "instance", "app"]);
    await eventually(async () => expect(await ours.find("secret", "app-gel-jws")).toBeNull());

    expect(await versions()).toEqual(before);
    expect((await theirs.branchNames()).sort()).toEqual(["_operator", "main"]);
    expect(await theirs.revisionsOf("main")).toEqual([migrations[0].id]);
  });
});

import { setTimeout as sleep } from "node:timers/promises";
import { describe, expect, onTestFinished, test } from "vitest";
import { canBackUp } from "../../backup/bucket.ts";
import { bindToRole } from "../../backup/workload-identity.ts";
import { keysIn, writeRow } from "../../soak/rows.ts";
import { eventually } from "../../support/cluster.ts";
import { branch } from "../../support/resources.ts";
import { SHOP } from "../../support/rows.ts";
import { useManagedFixture } from "./fixture.ts";

const fixture = await useManagedFixture();
const { apply, list, patch, gel, until, bucket } = fixture;
const ACCOUNT = "archiver";

/** What EKS would put into each container of the account's pods. The plugin's container gets Postgres's variables. */
const identity = () =>
  Object.entries({
    AWS_ROLE_ARN: "arn:aws:iam::000000000000:role/backups",
    AWS_WEB_IDENTITY_TOKEN_FILE: "/var/run/secrets/kubernetes.io/serviceaccount/token",
    AWS_ENDPOINT_URL_STS: `${bucket.endpoint}/sts`,
  }).map(([name, value]) => ({ name, value }));

const mayRead = (secret) =>
  fixture
    .kubectl(["auth", "can-i", "get", `secret/${secret}`, `--as=system:serviceaccount:${fixture.name}:${ACCOUNT}`])
    .then(
      () => true,
      () => false,
    );

/** Returns when both of Postgres's pods run as that account, and a new row is in the archive. */
async function archivesAs(account, access, row) {
  await patch("instance", "app", { spec: { backups: { destination: { s3: access } } } });
  const pods = () => list("pods", "cnpg.io/podRole=instance");
  const describePod = ({ spec, status }) => [spec.serviceAccountName, status.containerStatuses?.[0].ready];
  await eventually(async () => expect((await pods()).map(describePod)).toEqual(Array(2).fill([account, true])), {
    timeout: 360_000,
  });
  await eventually(() => gel.admin("shop", (session) => writeRow(session, row)));
  const time = new Date().toISOString();
  await sleep(1000);
  await gel.admin("shop", (session) => writeRow(session, `later ${row}`));
  await until.instance("app", "Ready", {
    where: ({ status }) => status.recoverable?.until >= time.replace(/\.\d+/, ""),
  });
  return time;
}

describe.runIf(canBackUp)("a bucket's ServiceAccount", { timeout: 1_500_000 }, () => {
  test("can be added, archives and recovers, reads no other Secret, and can be removed", async () => {
    onTestFinished(await bindToRole(fixture.name, ACCOUNT, bucket));
    const managed = {
      instances: 2,
      durability: "Preferred",
      resources: { requests: { memory: "256Mi" } },
      overrides: { env: identity() },
    };
    await fixture.startManaged({ branchTemplates: 0, postgres: { managed } });
    await apply(SHOP);
    await until.branch("shop");
    await until.instance("app", "Ready", { where: ({ status }) => status.recoverable !== undefined });

    const time = await archivesAs(
      ACCOUNT,
      { credentialsSecretRef: null, serviceAccountName: ACCOUNT },
      "with the role",
    );
    expect([await mayRead("app-pg-archive"), await mayRead("shop-connection"), await mayRead("s3")]).toEqual([
      true,
      false,
      false,
    ]);
    await apply(branch("earlier", { from: { branch: "shop", time } }));
    await until.branch("earlier");
    expect(await gel.admin("earlier", (session) => keysIn(session, ""))).toEqual(["with the role"]);

    await archivesAs("app-pg", { credentialsSecretRef: { name: "s3" }, serviceAccountName: null }, "with keys");
    await eventually(async () =>
      expect([await mayRead("app-pg-archive"), await mayRead("app-pg-superuser")]).toEqual([false, false]),
    );
  });
});

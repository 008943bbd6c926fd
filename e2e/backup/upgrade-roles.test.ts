import { expect, test } from "vitest";
import { findRole } from "../../lib/gel/auth/roles.ts";
import { realGel } from "../support/cluster.ts";
import { useFixture } from "../support/fixture.ts";
import { branch } from "../support/resources.ts";
import { startAsGel6 } from "./gel-6.ts";

const fixture = await useFixture();
const { gel, until } = fixture;
const SLOW = { timeout: 1_200_000 };
const STRAY = "_operator_stray_0123abcd_a";

test.runIf(realGel)(
  "no role comes out of a major upgrade with more rights than it should have",
  { timeout: 1_800_000 },
  async () => {
    const roles = ["demoted", "removed", "boss"].map((name) => ({ name, superuser: true, branches: ["*"] }));
    await startAsGel6(fixture, { auth: { roles } });
    await fixture.apply([branch("main"), branch("left")]);
    await Promise.all(["main", "left"].map((name) => until.branch(name, "Ready", SLOW)));
    const rotated = await gel.credentials("left-connection");
    await fixture.reconcile("branch", "left", "gel-operator.dev/rotate-credentials");
    const [left, main, demoted] = await Promise.all(
      ["left-connection", "main-connection", "app-gel-role-demoted"].map((name) => gel.credentials(name)),
    );
    await fixture.remove("branch", "left");
    await fixture.apply(branch("rival", { name: "main", connection: { permissions: ["sys::perm::ddl"] } }));
    await until.branch("rival", "BranchClaimed");
    await gel.run("_operator", `create superuser role ${STRAY}`);

    // After the switch nothing can put these right: the Branch is suspended, and the role's password is missing.
    await fixture.patch("branch", "main", { spec: { suspend: true } });
    const limits = { branches: ["main"], permissions: ["sys::perm::analyze"] };
    const wanted = [{ name: "demoted", ...limits, passwordSecretRef: { name: "absent", key: "password" } }, roles[2]];
    await fixture.patch("instance", "app", { spec: { version: "7.1", auth: { roles: wanted } } });
    const isOn7 = ({ status }) => status.upgrade?.phase === "Switched" && status.version === "7.1";
    await until.instance("app", "SecretNotFound", { ...SLOW, where: isOn7 });

    const rightsOf = (role) => gel.admin("main", (admin) => findRole(admin, role, 7));
    for (const { user, branch: only } of [left, rotated, main])
      expect(await rightsOf(user)).toMatchObject({
        superuser: false,
        branches: [only],
        permissions: ["sys::perm::data_modification"],
      });
    expect(await rightsOf("demoted")).toMatchObject({ superuser: false, ...limits });
    expect((await gel.query("main", "select (select sys::Role filter .superuser).name")).sort()).toEqual([
      "admin",
      "boss",
    ]);
    for (const credentials of [left, rotated, demoted]) (await gel.open(credentials)).close();
    await expect(gel.open({ ...left, branch: "main" })).rejects.toThrow(/does not have permission/);
  },
);

// What the examples ask of gelctl. Unlike them, this also runs on the simulator.
import { beforeAll, expect, test } from "vitest";
import { Laptop } from "../cli/laptop.ts";
import { useFixture } from "../support/fixture.ts";
import { branch, instance } from "../support/resources.ts";

const { name, apply, gel, until, gelctl } = await useFixture();
const laptop = new Laptop(name);

beforeAll(async () => {
  await apply([instance("app"), branch("main")]);
  await until.branch("main");
});

test.each(["typescript", "python", "no-driver", "sign-in", "search", "gitops"])(
  "the migrations of examples/%s have the right ids",
  async (example) => {
    const report = await gelctl(["check", "--offline", `--schema-dir=examples/${example}/dbschema`]);
    expect(report).toMatch(/^ok +migrations +[1-9]/);
  },
);

test("a key for a Branch has its role, outlasts a rotation, and is not admin's", async () => {
  const secretKey = await laptop.run("key create --branch main");
  const logIn = async (change) => {
    const published = await gel.credentials("main-connection");
    (await gel.open({ ...published, password: undefined, secretKey, ...change })).close();
    return published.user;
  };
  const before = await logIn();
  await laptop.run("branch credentials main --rotate --yes");
  expect(await logIn()).not.toBe(before);
  await expect(logIn({ user: "admin" })).rejects.toThrow(/authentication failed/);

  expect((await laptop.start("key create --branch-role")).stderr).toContain("--branch-role needs --branch");
  const both = await laptop.start("key create --branch main --branch-role --role admin");
  expect(both.exitCode).toBe(64);
  expect(both.stderr).toMatch(/--branch-role.*cannot be used with.*--role/);
});

test("under exec, Node's fetch trusts the server, unless the user has chosen its certificates", async () => {
  const node = (script, env?) => laptop.run(["exec", "--branch=main", "--", "node", "-e", script], { env });
  const url = "`https://${process.env.PGHOST}:${process.env.PGPORT}/server/status/ready`";
  expect(await node(`fetch(${url}).then(({ status }) => console.log(status))`)).toBe("200");
  expect(await node("console.log(process.env.NODE_EXTRA_CA_CERTS)", { NODE_EXTRA_CA_CERTS: "own.crt" })).toBe(
    "own.crt",
  );
});

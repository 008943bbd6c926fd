// Logins and statements are what a fleet costs, and their numbers do not depend on the machine.
import { afterAll, beforeAll, expect, test } from "vitest";
import { eventually, installOperator, operatorImage } from "../support/cluster.ts";
import { useFixture } from "../support/fixture.ts";
import { once } from "../support/once.ts";
import { branch, configMap, history, instance } from "../support/resources.ts";
import { installFaultInjector, order } from "./operator.ts";

const { apply, patch, request, gel, until, branchNames } = await useFixture();
const migrations = history("create type User;", "create type Post;");
const named = (name) => branch(name, { migrations: { configMaps: ["m"] } });
const matching = (sent, pattern) => sent.filter((text) => pattern.test(text));
const WHOLE_STATE_TABLE = "select Entry { key, value } filter find(.key, ";

/** Any request to an Instance has the operator look at its server, as a resync does. */
const lookForDrift = () => request("instance", "app", "gel-operator.dev/reconcile");

async function sentDuring(work) {
  await order("tally");
  await work();
  return order("tally");
}

const create = (name) =>
  sentDuring(async () => {
    await apply(named(name));
    await until.revision(name, migrations);
  });

beforeAll(async () => {
  await installFaultInjector({ replicas: 1 });
  await apply([instance("app"), configMap("m", migrations), named("first")]);
  await until.revision("first", migrations);
  await eventually(async () => expect((await branchNames()).join()).toContain("_spare_"));
  // So that only the Branches' work is counted.
  await patch("instance", "app", { spec: { suspend: true } });
  await until.instance("app", "Suspended");
  await request("branch", "first", "gel-operator.dev/reconcile");
  await until.branch("first", "Ready", { where: ({ status }) => status.handledRequests });
});

afterAll(() => installOperator(operatorImage));

const fromSpare = once(() => create("second"));
const fromTemplate = once(() => fromSpare().then(() => create("third")));

test("a new Branch takes a spare with one rename", async () => {
  const sent = await fromSpare();
  expect(matching(sent, /^alter branch/)).toHaveLength(1);
  expect(matching(sent, /^login$/).length, sent.join("\n")).toBeLessThanOrEqual(2);
  expect(sent.length, sent.join("\n")).toBeLessThanOrEqual(27);
});

test("a copy of a template counts nothing in the template", async () => {
  const sent = await fromTemplate();
  expect(matching(sent, /^select schema::ObjectType/)).toEqual([]);
  expect(matching(sent, /^login$/).length, sent.join("\n")).toBeLessThanOrEqual(3);
  expect(sent.length, sent.join("\n")).toBeLessThanOrEqual(31);
});

test("Branches at rest take one look at their server, and no login of their own", async () => {
  await fromTemplate();
  const sent = [];
  for (const looks of [1, 2]) {
    await lookForDrift();
    await eventually(async () => {
      sent.push(...(await order("tally")));
      return sent.filter((text) => text === WHOLE_STATE_TABLE).length === looks;
    });
  }
  expect(matching(sent, /^login$/).length, sent.join("\n")).toBeLessThanOrEqual(1);
  expect(matching(sent, /^(?!login$|select (sys::|\(select sys::Role)|select Entry .*find)/)).toEqual([]);
});

test("that look finds a role that was dropped, a migration by hand, and a branch that was renamed", async () => {
  await fromTemplate();
  const credentials = await gel.credentials("first-connection");
  await gel.run("_operator", `drop role ${credentials.user}`);
  await gel.run("second", "create migration { create type ByHand; }");
  await gel.run("_operator", "alter branch third force rename to elsewhere");
  await lookForDrift();

  await eventually(async () => (await gel.open(credentials)).close());
  await until.branch("second", "SchemaDrifted");
  await until.branch("third", "BranchLost");
});

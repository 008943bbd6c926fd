import { expect, test } from "vitest";
import { downloadJobName } from "./backup-names.ts";
import * as names from "./names.ts";

/** The words that derived names end in, since only those can make one object's name look like another's. */
const WORDS = ["a", "gel", "role", "mask", "key", "admin", "ca", "pg", "connection", "public", "data", "id", "0"];
const longer = (stems, joints) =>
  stems.flatMap((stem) => joints.flatMap((joint) => WORDS.map((word) => stem + joint + word)));
const TWO = longer(WORDS, ["-"]);
const OBJECTS = [...WORDS, ...TWO, ...longer(TWO, ["-"]), ...longer(["a", "x".repeat(54)], [".", "--"])];
const ROLES = [...WORDS, ...TWO, ...longer(["a"], ["_", " "]), "A", "gel-role-a"].filter((role) => role !== "admin");

function* secretsOf(name) {
  for (const purpose of ["ca", "tls", "jws", "admin", "backend", "postgres"])
    yield [names.instanceSecretName(name, purpose), `Instance ${name} ${purpose}`];
  for (const purpose of ["archive", "ca", "server", "replication", "superuser", "app"])
    yield [`${names.postgresName(name)}-${purpose}`, `Instance ${name} Postgres ${purpose}`];
  if (name.length < 8)
    for (const role of ROLES) yield [names.roleSecretName(name, role), `Instance ${name} role ${role}`];
  yield [names.connectionSecretName({ metadata: { name }, spec: {} }), `Branch ${name}`];
  yield [names.publicSecretName({ metadata: { name } }), `Branch ${name} public`];
  yield [names.maskSecretName(name), `Snapshot ${name}`];
  yield [`${names.maskSecretName(name)}-key`, `Snapshot ${name} second choice`];
}

function collisionsAmong(derived) {
  const owners = new Map();
  for (const [name, owner] of derived) owners.set(name, [...(owners.get(name) ?? []), owner]);
  return [...owners.values()].filter((all) => all.length > 1);
}

// The manual gives a role's Secret as <instance>-gel-role-<role>. The second to ask for such a name gets NameConflict.
test("no two objects get the same Secret, unless one is named like an Instance's role", () => {
  const collisions = collisionsAmong(OBJECTS.flatMap((name) => [...secretsOf(name)]));
  expect(collisions.filter((owners) => !owners.some((owner) => owner.includes("-gel-role")))).toEqual([]);
  expect(collisions).toContainEqual(["Instance a role connection", "Branch a-gel-role"]);
});

test("no two Instances get the same Service, StatefulSet, volume, Cluster or ConfigMap", () => {
  const partsOf = (name) => [
    ...[names.serverName(name), `${names.serverName(name)}-0`, names.dataRecordName(name)],
    ...["", "-1", "-rw", "-ro", "-r"].map((ending) => names.postgresName(name) + ending),
  ];
  expect(collisionsAmong(OBJECTS.flatMap((name) => partsOf(name).map((part) => [part, name])))).toEqual([]);
});

test("names that are shortened or simplified stay apart by a hash", () => {
  const derived = OBJECTS.flatMap((name) =>
    [...names.branchRoleNames(name), downloadJobName({ metadata: { name, uid: name } }, "token")].map((one) => [
      one,
      name,
    ]),
  );
  expect(collisionsAmong(derived)).toEqual([]);
});

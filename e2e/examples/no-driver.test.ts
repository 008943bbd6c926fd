import { beforeAll, describe, expect, test } from "vitest";
import { canSpawnOnNode, eventually, realGel, useNamespace } from "../support/cluster.ts";
import { once } from "../support/once.ts";
import { Example } from "./example.ts";
import { loadToolboxImage } from "./images.ts";

const namespace = await useNamespace();
const example = new Example("no-driver", namespace.name);
const inPod = (...command) => namespace.kubectl(["exec", "deployment/toolbox", "--", "./with-secret.sh", ...command]);

// Each of these sections inserts a book, which the later ones count on.
const firstBook = once(() => example.replay("With the password"));
const secondBook = once(() => firstBook().then(() => example.replay("From a pod")));

describe.runIf(realGel && canSpawnOnNode)("the example without a driver", () => {
  beforeAll(async () => {
    await example.follow("Create the database");
    await loadToolboxImage(example, "toolbox");
    await example.follow("From a pod");
  });

  test("answers as its README shows: With the password", () => firstBook());

  test.each(["With a secret key", "From a browser", "With psql"])(
    "answers as its README shows: %s",
    async (heading) => {
      await firstBook();
      await example.replay(heading);
    },
  );

  test("answers as its README shows: From a pod", () => secondBook());

  test("a wrong password is refused on each protocol", async () => {
    const wrong = (...command) => inPod("env", "PGPASSWORD=wrong", ...command);
    await expect(wrong("./query.sh", "edgeql", "select 1")).rejects.toThrow("error: 401");
    await expect(wrong("./query.sh", "graphql", "{ Book { title } }")).rejects.toThrow("error: 401");
    await expect(wrong("psql", "-c", "select 1")).rejects.toThrow("authentication failed");
  });

  test("a key needs no password, is not admin's, and ends when it is revoked", async () => {
    await secondBook();
    const { id, secretKey } = await example.json("key create --branch books --branch-role -o json");
    const query = (text, ...env) =>
      inPod("env", "PGPASSWORD=", `API_KEY=${secretKey}`, ...env, "./query.sh", "edgeql", text);
    expect(JSON.parse(await query("select count(Book)"))).toEqual({ data: [2] });
    await expect(query("select 1", "PGUSER=admin")).rejects.toThrow("error: 401");

    await example.run(`key revoke ${id} --yes`);
    await eventually(() => expect(query("select 1")).rejects.toThrow("error: 401"), { timeout: 120_000 });
  });
});

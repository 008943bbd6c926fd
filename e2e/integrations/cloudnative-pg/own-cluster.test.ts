import { readFileSync } from "node:fs";
import { describe, expect, test } from "vitest";
import { DEFAULT_POSTGRES_IMAGE } from "../../../crds/constants/defaults.ts";
import { canBackUp } from "../../backup/bucket.ts";
import { ENTRY_TYPE } from "../../soak/rows.ts";
import { eventually } from "../../support/cluster.ts";
import { branch, configMap, history } from "../../support/resources.ts";
import { fillShop, rowsInShop, TWO_ROWS } from "../../support/rows.ts";
import { useManagedFixture } from "./fixture.ts";

const { apply, get, kubectl, remove, until, gel } = await useManagedFixture();

describe.runIf(canBackUp)("examples/cloudnative-pg", { timeout: 1_200_000 }, () => {
  test("has pgvector, and keeps its rows through a failover", async () => {
    const example = (file) => readFileSync(`examples/cloudnative-pg/${file}.yaml`, "utf8");
    const input = [
      example("postgres").replace(/imageName: .*/, `imageName: ${DEFAULT_POSTGRES_IMAGE}`),
      example("instance"),
    ].join("---\n");
    await kubectl(["apply", "--filename=-"], { input });
    const migrations = history(`create extension pgvector; ${ENTRY_TYPE}`);
    await apply([configMap("shop", migrations), branch("shop", { migrations: { configMaps: ["shop"] } })]);
    await until.branch("shop");
    await fillShop(gel);

    const primary = async () => (await get("clusters.postgresql.cnpg.io", "pg")).status.currentPrimary;
    const first = await primary();
    await remove("pod", first);
    await eventually(async () => (await primary()) !== first);
    await eventually(async () => expect(await rowsInShop(gel)).toEqual(TWO_ROWS));
  });
});

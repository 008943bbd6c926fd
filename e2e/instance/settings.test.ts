import { expect, test } from "vitest";
import { SETTINGS } from "../../crds/constants/settings.ts";
import { edgeql, literal } from "../../lib/gel/edgeql.ts";
import { describeConfig } from "../../lib/gel/settings/config.ts";
import { realGel } from "../support/cluster.ts";
import { useFixture } from "../support/fixture.ts";
import { branch, instance } from "../support/resources.ts";

const { apply, patch, gel, until } = await useFixture();

/** None is Gel's default, and each is spelt as Gel prints it. */
const VALUES = {
  allow_bare_ddl: "NeverAllow",
  allow_user_specified_id: true,
  apply_access_policies: false,
  apply_access_policies_pg: false,
  auto_rebuild_query_cache_timeout: "PT41S",
  cors_allow_origins: ["https://app.example"],
  default_transaction_isolation: "RepeatableRead",
  query_execution_timeout: "PT7M",
  session_idle_transaction_timeout: "PT43S",
  simple_scoping: true,
  store_migration_sdl: "AlwaysStore",
  track_query_stats: "None",
  warn_old_scoping: true,
  default_statistics_target: 123,
  effective_cache_size: "768MiB",
  effective_io_concurrency: 7,
  http_max_connections: 17,
  maintenance_work_mem: "48MiB",
  query_cache_size: 777,
  query_work_mem: "12MiB",
  session_idle_timeout: "PT11M",
  shared_buffers: "96MiB",
};

const ofBranch = Object.fromEntries(Object.entries(VALUES).filter(([name]) => !SETTINGS[name].only));
const read = async (name, config, type) =>
  (await gel.query(name, `select cfg::${type} { ${Object.keys(config).join(", ")} }`))[0];

test("every setting can be given, to an Instance or to both kinds", async () => {
  expect(Object.keys(VALUES)).toEqual(Object.keys(SETTINGS));
  await apply([instance("app", { suspend: true, config: VALUES }), branch("shop", { config: ofBranch })]);
});

test.runIf(realGel)("each setting of a Branch reaches that branch alone", async () => {
  await apply([instance("app", {}), branch("shop", { config: ofBranch })]);
  await until.branch("shop");
  expect(await read("shop", ofBranch, "BranchConfig")).toEqual(ofBranch);
  const defaults = await read("main", VALUES, "Config");
  for (const [name, value] of Object.entries(VALUES)) expect(defaults[name], name).not.toEqual(value);
});

test.runIf(realGel)("a change of the instance's configuration is seen by one who read it meanwhile", async () => {
  await apply(instance("app", {}));
  await until.instance("app");
  using writer = await gel.openAsAdmin("main");
  using reader = await gel.openAsAdmin("main");
  for (const origin of ["https://a.example", "https://b.example", "https://c.example"]) {
    expect(await describeConfig(reader, "instance")).not.toContain(origin);
    const changed = new AbortController();
    const readMeanwhile = async () => {
      while (!changed.signal.aborted) await describeConfig(reader, "instance");
    };
    const change = writer.run(edgeql`configure instance set cors_allow_origins := {${literal(origin)}}`);
    await Promise.all([readMeanwhile(), change.finally(() => changed.abort())]);
    expect(await describeConfig(reader, "instance")).toContain(origin);
  }
});

test.runIf(realGel)("each setting of an Instance reaches the server, which the operator still manages", async () => {
  await apply(instance("app", {}));
  await until.instance("app");
  await patch("instance", "app", { spec: { config: VALUES } });
  expect((await until.instance("app")).status.warnings).toEqual([
    expect.stringContaining("track_query_stats has no effect"),
  ]);
  expect(await read("main", VALUES, "Config")).toMatchObject({
    ...VALUES,
    track_query_stats: expect.not.stringMatching("None"),
  });
  await apply(branch("later"));
  await until.branch("later");
});

import { beforeAll, describe, expect, test } from "vitest";
import { GEL_6, gelRepository, loadGel6Image, realGel6 } from "../cluster/images/gel.ts";
import { PULLED, tagAsPulled } from "../cluster/images/store.ts";
import { canSpawnOnNode, eventually, gelImage, operatorImage, realGel, tagImage } from "../support/cluster.ts";
import { useFixture } from "../support/fixture.ts";
import { once } from "../support/once.ts";
import { branch, configMap, history, instance } from "../support/resources.ts";

const fixture = await useFixture();
const { apply, get, list, patch, remove, gel, until, reconcile } = fixture;
const pod = (name = "app") => get("pod", `${name}-gel-0`);
const imageOf = async (name) => (await pod(name)).spec.containers[0].image;

const tag = `7-${fixture.name}`;
const floating = `${PULLED}:${tag}`;

// Where images are really pulled, the node knows them under their own repository.
describe.runIf(canSpawnOnNode)("a floating tag", () => {
  let pinned;

  beforeAll(async () => {
    pinned = `${floating}@${await tagAsPulled(gelImage, PULLED, tag)}`;
    await apply(instance("app", { image: floating, branchTemplates: 0 }));
    await until.instance("app");
  });

  test("is pinned to the digest that was checked", async () => {
    expect((await until.instance("app")).status.warnings).toBeUndefined();
    expect(await imageOf()).toBe(pinned);
  });

  test("that has moved changes nothing, even for an Instance that is made again", async () => {
    await tagImage(operatorImage, floating);
    await remove("instance", "app");
    await eventually(async () => expect(await list("pods")).toEqual([]));
    await apply(instance("app", { image: floating, branchTemplates: 0 }));
    await until.instance("app");
    expect(await imageOf()).toBe(pinned);
  });

  test.for([
    ["an older major version", `${PULLED}:6`, "VersionRefused", "cannot go back to 6."],
    ["no reference at all", "Gel 7, please", "ImageUnavailable", "Gel 7, please"],
  ])("is still the one that serves after %s was refused", async ([, image, reason, message]) => {
    const { uid } = (await pod()).metadata;
    await patch("instance", "app", { spec: { image } });
    await until.instance("app", reason, { message });
    await patch("instance", "app", { spec: { image: floating } });
    await until.instance("app");
    expect((await pod()).metadata.uid).toBe(uid);
  });
});

describe.runIf(realGel)("an image without an extension", () => {
  const [having, lacking] = ["having", "lacking"].map((name) => `${gelRepository}:7.1-${name}`);
  const files = {
    "MANIFEST.toml": 'name = "greeting"\nversion = "1.0"\nfiles = ["greeting.edgeql"]\n',
    "greeting.edgeql": `create extension package greeting version '1.0' {
      set ext_module := "ext::greeting";
      create module ext::greeting;
      create function ext::greeting::hello() -> str using ('hello');
    };`,
  };
  // Mounted, so that the same image serves as one with the extension and as one without.
  const podTemplate = {
    env: [{ name: "_GEL_BUILDMETA_SHARED_DATA_DIR", value: "/opt/added" }],
    volumes: [{ name: "greeting", configMap: { name: "greeting" } }],
    volumeMounts: [{ name: "greeting", mountPath: "/opt/added/extensions/greeting" }],
  };
  const migrations = history("create extension greeting version '1.0';", "drop extension greeting;");
  const setSpec = (spec) => apply(instance("app", { branchTemplates: 0, ...spec }));

  beforeAll(async () => {
    await setSpec({});
    await until.instance("app");
    for (const image of [having, lacking]) await tagImage(gelImage, image);
    await apply(configMap("greeting", files));
    await setSpec({ podTemplate, image: having });
    await until.instance("app");
    await gel.run("_operator", "create empty branch maps");
    await gel.run("maps", migrations[0].text);
  });

  const askWhileRunning = once(async () => {
    await setSpec({ image: lacking });
    await until.instance("app", "VersionRefused");
  });

  test("is refused while a branch uses it, also one that has no Branch object", async () => {
    const { uid } = (await pod()).metadata;
    await askWhileRunning();
    await until.instance("app", "VersionRefused", { message: "lacks the extension greeting, which branch maps uses" });
    expect((await pod()).metadata.uid).toBe(uid);
    expect(await gel.query("maps", "select ext::greeting::hello()")).toEqual(["hello"]);
  });

  test("is refused to a stopped Instance too, which starts again on its earlier spec", async () => {
    await askWhileRunning();
    await setSpec({ image: lacking, stopped: true });
    await until.instance("app", "Stopped", { message: "The data is kept" });
    await setSpec({ image: lacking });
    await until.instance("app", "VersionRefused", { message: /lacks the extension greeting.*no server runs/ });
    expect(await fixture.find("pod", "app-gel-0")).toBeNull();
    await setSpec({ podTemplate, image: having });
    await until.instance("app");
  });

  test("is taken once no branch uses it", async () => {
    await gel.run("maps", migrations[1].text);
    await setSpec({ image: lacking });
    await until.instance("app");
    expect(await imageOf()).toBe(lacking);
    await remove("instance", "app");
  });
});

describe.runIf(realGel6)("Gel 6", () => {
  test("runs from an image that is tagged 6, and is upgraded by one that is tagged 7", async () => {
    await loadGel6Image();
    if (canSpawnOnNode) await tagImage(`${gelRepository}:${GEL_6}`, `${gelRepository}:6`);
    if (canSpawnOnNode) await tagImage(gelImage, `${gelRepository}:7`);
    await apply([
      instance("six", { image: `${gelRepository}:6`, branchTemplates: 0 }),
      branch("six", { instance: "six" }),
    ]);
    await until.branch("six");
    expect((await until.instance("six")).status.version).toMatch(/^6\./);

    await patch("instance", "six", { spec: { image: `${gelRepository}:7` } });
    const { status } = await until.instance("six", "Ready", {
      where: (one) => one.status.upgrade?.phase === "Switched",
    });
    expect(status.version).toMatch(/^7\./);
    await reconcile("branch", "six");
    await remove("instance", "six");
  });
});

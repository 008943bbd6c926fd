import { statSync } from "node:fs";
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { gelImage } from "../cluster/images/gel.ts";
import { tagImage } from "../cluster/images/store.ts";
import { eventually } from "../support/cluster.ts";
import { mutatePods } from "../support/faults/mutate-pods.ts";
import { backup } from "../support/resources.ts";
import { canBackUp } from "./bucket.ts";
import { useBackupFixture } from "./fixture.ts";

const fixture = await useBackupFixture();

// It comes first both in the spec and by its name, and never ends by itself.
const INJECTION = `[JSONPatch{op: "add", path: "/spec/containers/0", value: Object.spec.containers{
  name: "a-proxy", image: "${gelImage}", command: ["sh", "-c", "trap exit TERM; echo proxying; sleep 86400 & wait"],
  securityContext: Object.spec.containers.securityContext{allowPrivilegeEscalation: false,
    capabilities: Object.spec.containers.securityContext.capabilities{drop: ["ALL"]}}}}]`;

describe.runIf(canBackUp)("with a sidecar in every pod", () => {
  let undo;
  beforeAll(async () => {
    undo = await mutatePods(fixture.name, "true", [{ patchType: "JSONPatch", jsonPatch: { expression: INJECTION } }]);
    await fixture.start();
  });
  afterAll(() => undo());

  test("a backup is verified, downloaded twice and deleted", async () => {
    await fixture.apply(backup("saved", { instance: "app", name: "main", verify: true, deletionPolicy: "Delete" }));
    const { status } = await fixture.untilBackup("saved");
    expect(status.verification.result).toBe("Passed");
    for (const file of [fixture.file("first.dump"), fixture.file("second.dump")]) {
      await fixture.gelctl(["backup", "download", "saved", file]);
      expect(statSync(file).size).toBe(status.bytes);
    }
    await eventually(async () => expect(await fixture.list("job")).toEqual([]), { timeout: 120_000 });
    await fixture.remove("backup", "saved");
    expect(await fixture.bucket.paths()).toEqual([]);
  });

  test("a new image passes its preflight, and the logs are the server's", async () => {
    const image = "localhost/gel-beside-a-proxy:7.1";
    await tagImage(gelImage, image);
    await fixture.patch("instance", "app", { spec: { image } });
    await fixture.until.instance("app");
    expect((await fixture.get("pod", "app-gel-0")).spec.containers).toMatchObject([{ name: "a-proxy" }, { image }]);
    expect(await fixture.gelctl(["instance", "logs", "app"])).toContain("Serving on");
  });
});

import { expect, test } from "vitest";
import { eventually, gelImage, operatorImage, realGel, tagImage } from "../support/cluster.ts";
import { useFixture } from "../support/fixture.ts";
import { once } from "../support/once.ts";
import { instance, secret } from "../support/resources.ts";

const { name: namespace, apply, get, find, list, patch, remove, until } = await useFixture();
const missingImage = "localhost/no-such-image:7.1";

test("someone else's Service and Secret are left alone", async () => {
  const service = { apiVersion: "v1", kind: "Service", metadata: { name: "app-gel" }, spec: { ports: [{ port: 80 }] } };
  await apply([service, secret("app-gel-jws", { mine: "x" }), instance("app", { image: missingImage })]);
  await until.instance("app", "NameConflict", { message: "Service app-gel exists" });
  expect((await get("service", "app-gel")).spec.ports).toMatchObject([{ port: 80 }]);

  await remove("service", "app-gel");
  await until.instance("app", "NameConflict", { message: "Secret app-gel-jws exists" });
  expect((await get("secret", "app-gel-jws")).data).toEqual({ mine: btoa("x") });
  await remove("secret", "app-gel-jws");
});

test("an image that cannot be pulled is named", async () => {
  await apply(instance("app", { image: missingImage }));
  await until.instance("app", "ImageUnavailable", { message: missingImage });
});

const crash = once(async () => {
  const env = [{ name: "GEL_SERVER_LOG_LEVEL", value: "chatty" }];
  await apply(instance("app", { podTemplate: { env } }));
  await until.instance("app", "ServerCrashed");
});

test("a server that crashes has its last error in the status", async () => {
  await crash();
  await until.instance("app", "ServerCrashed", { message: /app-gel-0 exited with code 2: .*chatty/ });
});

test.runIf(realGel)("a first boot that fails has its whole cause in the status, since no row exists yet", async () => {
  await apply(
    instance("first", {
      podTemplate: { env: [{ name: "GEL_SERVER_BOOTSTRAP_COMMAND", value: "select <int64>'the-cause'" }] },
    }),
  );
  await until.instance("first", "ServerCrashed", { message: "the-cause" });
  await remove("instance", "first");
});

test("a pod spec that Kubernetes refuses is reported in its words", async () => {
  await crash();
  await apply(instance("app", { podTemplate: { tolerations: [{ key: "not a key" }] } }));
  await until.instance("app", "InvalidSpec", { message: "not a key" });
});

const running = once(async () => {
  await apply(instance("app"));
  await until.instance("app");
});

test("once the spec is fixed, the broken pod is replaced", async () => {
  await crash();
  await running();
  expect((await until.instance("app")).status).toMatchObject({
    version: "7.1",
    replicas: 1,
    readyReplicas: 1,
    selector: "gel-operator.dev/instance=app",
  });
});

test.for([
  ["a downgrade", { version: "7.0" }, "VersionRefused", "cannot go back to 7.0"],
  ["an image tagged with another major", { image: "example/gel:6.9" }, "VersionRefused", "cannot go back to 6.9"],
  ["an image without this major's server", { image: operatorImage }, "VersionRefused", "has no gel-server-7"],
  ["an upgrade to a version that does not exist", { version: "7.99" }, "ImageUnavailable", ":7.99"],
])("%s is refused while the server keeps running", async ([, spec, reason, message]) => {
  await running();
  const { uid } = (await get("pod", "app-gel-0")).metadata;
  await apply(instance("app", spec));
  await until.instance("app", reason, { message });
  await apply(instance("app"));
  await until.instance("app");
  expect((await get("pod", "app-gel-0")).metadata).toMatchObject({ uid });
  await eventually(async () => expect(await list("jobs")).toEqual([]));
});

test("a newer minor version in the spec replaces the pod with one from that version's image", async () => {
  await running();
  const { uid } = (await get("pod", "app-gel-0")).metadata;
  // The same server under another tag, so this shows the rollout and not an upgrade of the data.
  const newer = gelImage.replace(/7\.1$/, "7.2");
  await tagImage(gelImage, newer);
  await patch("instance", "app", { spec: { version: "7.2" } });
  await until.instance("app");
  const { metadata, spec } = await get("pod", "app-gel-0");
  expect(metadata.uid).not.toBe(uid);
  expect(spec.containers[0].image).toBe(newer);
  await remove("instance", "app");
});

test("a volume that cannot bind is named, and binds once its class is right", async () => {
  const storageClassName = `${namespace}-late`;
  await apply(instance("late", { image: missingImage, storage: { storageClassName } }));
  await until.instance("late", "VolumeNotBound", { message: new RegExp(`PVC late-gel .*${storageClassName}`) });

  await remove("instance", "late");
  await apply(instance("late", { image: missingImage, storage: { storageClassName: "standard" } }));
  await eventually(async () => expect((await find("pvc", "late-gel"))?.status.phase).toBe("Bound"));
});

import { once } from "node:events";
import { chmodSync, readFileSync, writeFileSync } from "node:fs";
import http from "node:http";
import net from "node:net";
import path from "node:path";
import { pipeline } from "node:stream";
import { afterAll, beforeAll, beforeEach, describe, expect, test } from "vitest";
import { parse, stringify } from "yaml";
import { accessOf } from "../../cli/cluster/connect/access.ts";
import { loadKubeconfig } from "../../cli/cluster/connect/kubeconfig.ts";
import { INSTANCES } from "../../crds/constants/kinds.ts";
import { KubeClient } from "../../lib/kube/client.ts";
import { useFixture } from "../support/fixture.ts";
import { branch, instance } from "../support/resources.ts";
import { Laptop } from "./laptop.ts";
import { hasTmux, Terminal } from "./terminal.ts";

const fixture = await useFixture();
const laptop = new Laptop(fixture.name);
const original = parse(readFileSync(laptop.env.KUBECONFIG, "utf8"));
const [{ cluster }, { user }] = [original.clusters[0], original.users[0]];

function configure(change) {
  const config = structuredClone(original);
  Object.assign(config.clusters[0].cluster, change.cluster);
  config.users[0].user = change.user ?? user;
  writeFileSync(laptop.env.KUBECONFIG, stringify(config));
}

beforeAll(async () => {
  await fixture.apply([instance("app", { branchTemplates: 0 }), branch("main")]);
  await fixture.until.branch("main");
});

describe("a proxy", () => {
  /** No resolver knows this name, so only the proxy can lead there. */
  const TARGET = "cluster.invalid:6443";
  const api = new URL(cluster.server);
  const hidden = { server: `https://${TARGET}`, "tls-server-name": "kubernetes.default.svc" };
  let tunnels;
  const proxy = http.createServer().on("connection", (socket) => socket.unref());
  proxy.on("connect", ({ url, headers }, client) => {
    if (url !== TARGET || headers["proxy-authorization"] !== `Basic ${btoa("me:hush@")}`)
      return client.on("error", () => undefined).end("HTTP/1.1 407 Proxy Authentication Required\r\n\r\n");
    tunnels++;
    client.write("HTTP/1.1 200 OK\r\n\r\n");
    pipeline(client, net.connect(Number(api.port), api.hostname), client, () => undefined);
  });
  const address = (password = "hush%40") => `http://me:${password}@127.0.0.1:${proxy.address().port}`;
  beforeAll(() => once(proxy.listen(0, "127.0.0.1"), "listening"));
  beforeEach(() => void (tunnels = 0));
  afterAll(() => void proxy.close());

  test.for([
    ["HTTPS_PROXY", () => [{}, { HTTPS_PROXY: address(), NO_PROXY: "other.invalid" }]],
    ["proxy-url", () => [{ "proxy-url": address() }, { HTTPS_PROXY: address("wrong"), NO_PROXY: "*" }]],
  ])("from %s carries requests, logs, port-forwards and watches", async ([, settings]) => {
    const [more, env] = settings();
    configure({ cluster: { ...hidden, ...more } });
    expect(await laptop.json(["query", "select sys::get_current_branch()"], { env })).toEqual(["main"]);
    expect(await laptop.run("instance logs app", { env })).not.toBe("");

    const access = accessOf(loadKubeconfig({ kubeconfig: laptop.env.KUBECONFIG }), env);
    const kube = new KubeClient(access, { fieldManager: "tests" });
    tunnels = 0;
    for (const name of ["app", "absent", "app"]) await kube.get(INSTANCES, { namespace: fixture.name, name });
    expect(tunnels, "a connection is used again").toBeLessThan(3);
    const watching = {
      namespace: fixture.name,
      resourceVersion: "0",
      seconds: 30,
      signal: AbortSignal.timeout(60_000),
    };
    const events = kube.watch(INSTANCES, watching);
    expect((await events.next()).value.object.metadata.name).toBe("app");
    await events.return();
  });

  test("that refuses is named, without its password", async () => {
    configure({ cluster: hidden });
    const { exitCode, stderr } = await laptop.start("instance list", { env: { HTTPS_PROXY: address("hushed") } });
    expect([exitCode, stderr]).toEqual([
      1,
      expect.stringMatching(/through the proxy 127\.0\.0\.1:\d+: the proxy answered 407/),
    ]);
    expect(stderr).not.toContain("hushed");
  });
});

describe("a login plugin", () => {
  const login = {
    clientCertificateData: atob(user["client-certificate-data"] ?? ""),
    clientKeyData: atob(user["client-key-data"] ?? ""),
    token: user.token,
  };
  const reply = (status) => `cat <<'END'\n${JSON.stringify({ kind: "ExecCredential", status })}\nEND\n`;
  const apiVersion = "client.authentication.k8s.io/v1";

  /** It lies beside the kubeconfig, and not in the working directory. */
  function usePlugin(script, exec = {}) {
    const file = path.join(laptop.home, "login");
    writeFileSync(file, `#!/bin/sh\n${script}`);
    chmodSync(file, 0o755);
    configure({ user: { exec: { apiVersion, command: "./login", interactiveMode: "IfAvailable", ...exec } } });
  }

  test("is heard, runs once, and is told about the cluster", async () => {
    const env = [{ name: "WORDS", value: "Open the browser" }];
    usePlugin(`echo "$WORDS $KUBERNETES_EXEC_INFO" >&2\n${reply(login)}`, { env, provideClusterInfo: true });
    const { stdout, stderr } = await laptop.start(["query", "select 1"]);
    expect(JSON.parse(stdout)).toEqual([1]);
    expect(JSON.parse(stderr.replace("Open the browser ", ""))).toMatchObject({
      apiVersion,
      spec: { interactive: false, cluster: { server: cluster.server } },
    });
  });

  test("runs again when the cluster refuses its token", async () => {
    usePlugin(`if mkdir "$HOME/asked" 2>/dev/null; then\n${reply({ token: "stale" })}else\n${reply(login)}fi\n`);
    expect(await laptop.run("instance list")).toContain("app");
  });

  test.for([
    ["fails", "echo 'No such account' >&2; exit 3", {}, /No such account\n.*login exited with code 3/],
    ["is missing", "", { command: "./absent", installHint: "Get it from IT" }, /not installed\.\nGet it from IT/],
    ["needs a terminal", reply(login), { interactiveMode: "Always" }, /needs a terminal/],
    ["prints a bare token", "echo hush", {}, /^(?!.*hush).*something other than JSON/s],
  ])("that %s ends the command with the cause", async ([, script, exec, message]) => {
    usePlugin(script, exec);
    expect(await laptop.start("instance list")).toMatchObject({ exitCode: 1, stderr: expect.stringMatching(message) });
  });

  test.runIf(hasTmux)("reads the terminal", async () => {
    usePlugin(`printf 'Code: ' >&2; read code; [ "$code" = 1234 ] || exit 1\n${reply(login)}`, {
      interactiveMode: "Always",
    });
    const terminal = await Terminal.open(laptop, "instance list");
    await terminal.answer("Code:", "1234");
    await terminal.shows("app");
    await terminal.shows("exit code 0");
  });
});

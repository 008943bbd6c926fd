import { once } from "node:events";
import { createServer } from "node:http";
import { KubeConfig } from "@kubernetes/client-node/dist/config.js";
import { expect, onTestFinished, test, vi } from "vitest";
import { WatchCache } from "./cache.ts";
import { KubeClient } from "./client.ts";
import { ContentCache } from "./content-cache.ts";
import { SECRETS } from "./kinds.ts";

const object = (name, version, rest = {}) => ({
  metadata: { namespace: "ns", name, uid: name, resourceVersion: String(version), ...rest },
});
const list =
  (version, ...items) =>
  (response) =>
    response.end(JSON.stringify({ metadata: { resourceVersion: String(version) }, items }));
const events =
  (...all) =>
  (response) =>
    response.end(all.map(([type, body]) => `${JSON.stringify({ type, object: body })}\n`).join(""));
const silence = (response) => response.flushHeaders();

/** A server that gives these answers in turn, which no real one can be made to do, and then stays silent. */
async function scripted(answers, make) {
  const [requests, errors] = [[], []];
  const server = createServer((request, response) => {
    const url = new URL(request.url, "http://localhost");
    requests.push({
      what: url.searchParams.has("watch")
        ? `watch ${url.searchParams.get("resourceVersion")}`
        : url.pathname.split("/").at(-1),
      accept: request.headers.accept,
    });
    (answers.shift() ?? silence)(response);
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  const config = new KubeConfig();
  config.loadFromClusterAndUser(
    { name: "c", server: `http://127.0.0.1:${server.address().port}`, skipTLSVerify: true },
    { name: "u" },
  );
  const stop = new AbortController();
  onTestFinished(() => {
    stop.abort();
    server.close().closeAllConnections();
  });
  const options = { namespaces: [], onError: (error) => errors.push(error), watchSeconds: 0.2 };
  const cache = make(new KubeClient(config, { fieldManager: "test" }), options);
  await (cache.metadata ?? cache).start(stop.signal);
  return { cache, requests, errors };
}

const watching = (...answers) => scripted(answers, (client, options) => new WatchCache(client, SECRETS, options));
const eventually = (check) => vi.waitFor(check, { timeout: 10_000 });
const names = (cache) => cache.list().map(({ metadata }) => metadata.name);

test.for([
  ["an error", (response) => response.writeHead(500).end("{}")],
  ["a reset", (response) => response.destroy()],
  ["a reset in the middle of an event", (response) => response.write('{"type":', () => response.destroy())],
  ["silence", silence],
])("a watch goes on from where it was after %s", async ([, fault]) => {
  const { cache, requests } = await watching(
    list(1),
    events(["BOOKMARK", object("", 5)]),
    fault,
    events(["ADDED", object("a", 6)]),
  );
  await eventually(() => expect(names(cache)).toEqual(["a"]));
  expect(requests.slice(0, 4).map(({ what }) => what)).toEqual(["secrets", "watch 1", "watch 5", "watch 5"]);
});

test("an expired watch lists again, and tells of what went meanwhile", async () => {
  const { cache, errors } = await watching(
    list(2, object("gone", 1), object("same", 2)),
    events(["ERROR", { code: 410 }]),
    list(9, object("same", 2), object("new", 8)),
  );
  const changes = [];
  cache.onChange(({ metadata }, { deleted }) => changes.push([metadata.name, deleted]));
  await eventually(() => expect(names(cache)).toEqual(["same", "new"]));
  expect(changes).toEqual([
    ["new", false],
    ["gone", true],
  ]);
  expect(errors).toEqual([]);
});

test("the answer to a write is not undone by an older event", async () => {
  let send;
  const { cache } = await watching(
    list(1, object("a", 1)),
    (response) => (send = () => events(["MODIFIED", object("a", 9)], ["ADDED", object("b", 11)])(response)),
  );
  cache.remember(object("a", 10));
  await eventually(() => send());
  await eventually(() => expect(cache.list().map(({ metadata }) => metadata.resourceVersion)).toEqual(["10", "11"]));
});

test("contents are watched by metadata, and fetched once for each version", async () => {
  const full = (response) => response.end(JSON.stringify({ ...object("a", 1), data: { k: "dg==" } }));
  const answers = [list(1, object("a", 1, { annotations: { big: "x" } })), silence, full];
  const { cache, requests } = await scripted(
    answers,
    (client, options) => new ContentCache(client, SECRETS, { ...options, watchSeconds: 60 }),
  );
  await eventually(() => expect(requests).toHaveLength(2));
  for (let time = 0; time < 2; time++)
    expect((await cache.get({ namespace: "ns", name: "a" })).data).toEqual({ k: "dg==" });
  expect(requests.map(({ accept }) => accept.includes("PartialObjectMetadata"))).toEqual([true, true, false]);
  expect(cache.metadata.list()[0].metadata.annotations).toBeUndefined();
});

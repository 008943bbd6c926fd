import { expect, test } from "vitest";
import { withoutWayOut } from "./recovery.ts";

test("a server on recovered data gets none of the spec's variables that would let it send a request", () => {
  const names = ["HTTPS_PROXY", "no_proxy", "GEL_SERVER_NET_WORKER_MODE", "TZ"];
  const { spec } = withoutWayOut({ spec: { podTemplate: { env: names.map((name) => ({ name, value: "x" })) } } });
  expect(spec.podTemplate.env).toEqual([{ name: "TZ", value: "x" }]);
});

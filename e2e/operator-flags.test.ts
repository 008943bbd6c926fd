import { expect, test } from "vitest";
import { operatorImage, runPod, useNamespace } from "./support/cluster.ts";

const { name: namespace } = await useNamespace();

// This operator has no rights, so it never leads. It only serves its endpoints, and says that it stops.
const SCRIPT = `
  node /app/operator.js "$@" &
  until node -e 'fetch("http://127.0.0.1:9090/healthz").then(() => console.log("answered on 9090"))' 2>/dev/null; do sleep 0.2; done
  kill $!
  wait $!`;

test.for([
  ["info", true],
  ["error", false],
])("the operator listens on --port, and logs from --log-level=%s up", async ([level, isTalkative]) => {
  const flags = {
    port: 9090,
    "log-level": level,
    namespaces: namespace,
    "lease-namespace": namespace,
    "job-image": "-",
  };
  const args = Object.entries(flags).map(([flag, value]) => `--${flag}=${value}`);
  const container = { image: operatorImage, command: ["sh", "-c", SCRIPT, "sh", ...args] };
  const log = await runPod(namespace, container, { automountServiceAccountToken: true });
  expect(log).toContain("answered on 9090");
  expect(log.includes('"msg":"stopping"')).toBe(isTalkative);
});

import { expect, test } from "vitest";
import { service } from "./networking.ts";

const ranges = ["203.0.113.0/24"];
const instance = (address) => ({
  metadata: { name: "app", namespace: "shop" },
  spec: {
    service: { type: "LoadBalancer", loadBalancerSourceRanges: ranges },
    public: { host: "db.example.com", ...address },
  },
});

test.for([
  [{}, [5656]],
  [{ port: 443 }, [5656, 443]],
  [{ port: 443, gateway: { name: "edge" } }, [5656]],
])("with the public address %j, a load balancer listens on %j", ([address, ports]) => {
  const { spec } = service(instance(address));
  expect(spec.ports.map(({ port }) => port)).toEqual(ports);
  expect(spec.loadBalancerSourceRanges).toEqual(ranges);
});

test("a Service that is held back has no source ranges, which Kubernetes would refuse", () => {
  expect(service(instance({}), "ClusterIP").spec.loadBalancerSourceRanges).toBeUndefined();
});

import { X509Certificate } from "node:crypto";
import { expect, test } from "vitest";
import { issueAuthority, issueServerCertificate } from "./issue.ts";
import { serverNameOf } from "./server-name.ts";

const validity = { from: new Date(), days: 1 };
const authority = await issueAuthority("app", validity);
const tenant = { hostedBy: "shared" };

test.for([
  [["app-gel.shop.svc", "db.example.com"], {}, "app-gel.shop.svc"],
  [["db.example.com"], {}, "db.example.com"],
  [["*.example.com"], {}, "gel.example.com"],
  [["shared-gel.shop.svc", "*.shop.svc"], tenant, "app-gel.shop.svc"],
  [["db.example.com", "*.db.example.com"], tenant, "app-gel.db.example.com"],
  [["db.example.com", "app.example.com"], { ...tenant, public: { host: "app.example.com" } }, "app.example.com"],
  // It must not be given its host's name.
  [["db.example.com"], tenant, "app-gel.shop.svc"],
])("with a certificate for %j, an Instance %j is known as %s", async ([names, spec, expected]) => {
  const { cert } = await issueServerCertificate(names, authority, validity);
  expect(serverNameOf({ metadata: { name: "app", namespace: "shop" }, spec }, new X509Certificate(cert))).toBe(
    expected,
  );
});

import { expect, test } from "vitest";
import { backupGateOf, gatesOf } from "./gates.ts";

test.for([
  [{}, { approval: true, rehearsal: false }],
  [{ ttl: "1h" }, { approval: false, rehearsal: false }],
  [{ migrations: { rehearse: true, destructive: "Allow" } }, { approval: false, rehearsal: true }],
  [
    { ttl: "1h", migrations: { destructive: "RequireApproval" } },
    { approval: true, rehearsal: false },
  ],
  [
    { protected: true, migrations: { destructive: "Allow" } },
    { approval: false, rehearsal: true },
  ],
  [
    { protected: true, migrations: { rehearse: false } },
    { approval: true, rehearsal: false },
  ],
])("the gates of %j are %j", ([spec, gates]) => expect(gatesOf({ spec }, "ttl" in spec)).toMatchObject(gates));

test.for([
  [{}, "destructive", "none"],
  [{ ttl: "1h" }, "none", "none"],
  [{ migrations: { destructive: "Allow" } }, "none", "none"],
  [{ migrations: { backupFirst: true } }, "all", "all"],
  [{ protected: true }, "all", "destructive"],
  [{ protected: true, migrations: { backupFirst: false } }, "none", "none"],
])("%j backs up before %s migrations with a destination, and before %s without", ([spec, ...expected]) => {
  const gates = [{ backups: {} }, {}].map((one) => backupGateOf({ spec }, { spec: one }, "ttl" in spec));
  expect(gates).toEqual(expected);
});

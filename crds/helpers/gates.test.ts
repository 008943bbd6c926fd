import { expect, test } from "vitest";
import { gatesOf } from "./gates.ts";

test.for([
  [{}, { approval: false, rehearsal: false }],
  [{ migrations: { rehearse: true } }, { approval: false, rehearsal: true }],
  [{ migrations: { destructive: "RequireApproval" } }, { approval: true, rehearsal: false }],
  [
    { protected: true, migrations: { destructive: "Allow" } },
    { approval: false, rehearsal: true },
  ],
  [
    { protected: true, migrations: { rehearse: false } },
    { approval: true, rehearsal: false },
  ],
])("the gates of %j are %j", ([spec, gates]) => expect(gatesOf({ spec })).toMatchObject(gates));

import { DisabledCapabilityError, UnsupportedCapabilityError } from "gel/dist/errors/index.js";
import { SYSTEM_BRANCH } from "../../../lib/gel/branches.ts";
import { Refusal, type ErrorType } from "../refusal.ts";
import type { Client, Server } from "../server.ts";

interface Facts {
  /** How Gel's errors name it. */
  title: string;
  /** The bit by which a client allows it. */
  bit: number;
  /** Who has it besides superusers: everyone, or the roles with a permission. */
  grantedBy?: string;
  changes?: "branch" | "instance";
}

const EVERYONE = "*";

export const CAPABILITIES = {
  data: { title: "data modification queries", bit: 1, grantedBy: "sys::perm::data_modification", changes: "branch" },
  transaction: { title: "transaction control commands", bit: 4, grantedBy: EVERYONE },
  ddl: { title: "DDL commands", bit: 8, grantedBy: "sys::perm::ddl", changes: "branch" },
  instanceDdl: { title: "instance-wide DDL commands", bit: 8, changes: "instance" },
  branchConfig: {
    title: "database branch configuration commands",
    bit: 16,
    grantedBy: "sys::perm::branch_config",
    changes: "branch",
  },
  instanceConfig: { title: "instance configuration commands", bit: 16, changes: "instance" },
  describe: { title: "DESCRIBE commands", bit: 0 },
} satisfies Record<string, Facts>;

export type Capability = keyof typeof CAPABILITIES;

export function changesBranch(capability: Capability | undefined): boolean {
  return capability !== undefined && (CAPABILITIES[capability] as Facts).changes === "branch";
}

/** The branch, the client's own mask and the role must all allow it. */
export function checkCapability(capability: Capability, allowed: number, server: Server, client: Client): void {
  const { title, bit, grantedBy, changes }: Facts = CAPABILITIES[capability];
  const refusal = (type: ErrorType, reason: string): Refusal => new Refusal(type, `cannot execute ${title}: ${reason}`);
  if (changes && client.branch.name === SYSTEM_BRANCH) {
    throw refusal(UnsupportedCapabilityError, "system database is read-only");
  }
  if (bit & ~allowed) throw refusal(DisabledCapabilityError, "disabled by the client");

  const role = server.model.roles.find(({ name }) => name === client.user);
  const granted = grantedBy !== undefined && [EVERYONE, ...(role?.permissions ?? [])].includes(grantedBy);
  if (!role?.superuser && !granted) {
    throw refusal(DisabledCapabilityError, `role ${client.user} does not have permission`);
  }
}

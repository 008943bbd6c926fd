import { createPublicKey, type KeyObject } from "node:crypto";
import { readFileSync } from "node:fs";
import { AuthenticationError } from "gel/dist/errors/index.js";
import { ADMIN } from "../../../crds/constants/names.ts";
import type { Flags } from "../flags.ts";
import { DEFAULT_BRANCH, type ConfigObject, type Model, type Role } from "../model.ts";
import type { Channel } from "../protocol/channel.ts";
import { Refusal } from "../refusal.ts";
import { provesPassword } from "./scram.ts";
import { faultOfToken } from "./token.ts";

interface Caller {
  user: string;
  branch: string;
  secretKey?: string;
}

const FAILED = "authentication failed";

/** Decides who gets in on the binary protocol. */
export class Gate {
  /** Read once, since Gel does not watch this file. */
  private readonly signingKey: KeyObject;

  constructor(
    private readonly flags: Flags,
    private readonly model: Model,
  ) {
    this.signingKey = createPublicKey(readFileSync(flags.jwsKeyFile));
  }

  /** Whether the branch exists is told only to someone who got in, so it is left to the caller. */
  async admit(channel: Channel, handshake: Map<string, string>): Promise<Caller> {
    const caller = this.callerOf(handshake);
    await this.authenticate(channel, caller);
    const branches = this.role(caller.user)?.branches;
    if (!branches) throw new Refusal(AuthenticationError, FAILED);
    if (!branches.includes("*") && !branches.includes(caller.branch)) {
      const problem = `user does not have permission for database branch '${caller.branch}'`;
      throw new Refusal(AuthenticationError, `${FAILED}: ${problem}`);
    }
    return caller;
  }

  /** `edgedb` is the former name of both the superuser and the default branch. */
  private callerOf(handshake: Map<string, string>): Caller {
    const [user = "", branch = ""] = [handshake.get("user"), handshake.get("branch") ?? handshake.get("database")];
    const isAlias = branch === "edgedb" && !this.model.branches.some(({ name }) => name === branch);
    return {
      user: user === "edgedb" && !this.role(user) ? ADMIN : user,
      branch: isAlias || branch === "__default__" ? DEFAULT_BRANCH : branch,
      secretKey: handshake.get("secret_key"),
    };
  }

  private async authenticate(channel: Channel, caller: Caller): Promise<void> {
    const faults: [method: string, fault: string][] = [];
    for (const method of this.methodsFor(caller.user)) {
      const fault = await this.attempt(method, channel, caller);
      if (fault === undefined) return;
      faults.push([method.toUpperCase(), fault]);
    }
    const all = `all authentication methods failed: ${faults.map((pair) => pair.join(": ")).join("; ")}`;
    throw new Refusal(AuthenticationError, faults.length > 1 ? all : (faults[0]?.[1] ?? FAILED));
  }

  /** Gives the fault, or `undefined` if the method lets the caller in. */
  private async attempt(method: string, channel: Channel, caller: Caller): Promise<string | undefined> {
    const { socket } = channel;
    const role = this.role(caller.user);
    if (method === "jwt") {
      const fault = this.faultOfKey(caller);
      if (fault) return `${FAILED}: ${fault}`;
    }
    const passes =
      method === "scram"
        ? await provesPassword(channel, role?.passwordHash)
        : method === "mtls"
          ? socket.authorized && socket.getPeerCertificate().subject.CN === caller.user
          : method === "jwt" || method === "trust";
    return passes && role ? undefined : FAILED;
  }

  private faultOfKey({ user, branch, secretKey }: Caller): string | undefined {
    if (!secretKey) return "no authorization data provided";
    const { instanceName, revocationFile } = this.flags;
    const revoked = revocationFile === undefined ? undefined : readFileSync(revocationFile, "utf8").split(/\s+/);
    return faultOfToken(secretKey, this.signingKey, { instance: instanceName, role: user, branch }, revoked);
  }

  /** The first `cfg::Auth` rule that matches replaces the default methods with its own. */
  private methodsFor(user: string): string[] {
    const rule = this.model.config.objects
      .filter(({ type }) => type === "cfg::Auth")
      .sort((a, b) => Number(a.fields.priority) - Number(b.fields.priority))
      .map(({ fields }) => ({ users: [fields.user ?? "*"].flat(), method: fields.method as ConfigObject }))
      .find(
        ({ users, method }) =>
          (users.includes(user) || users.includes("*")) && [method.fields.transports].flat().includes("TCP"),
      );
    return rule ? [rule.method.type.replace("cfg::", "").toLowerCase()] : (this.flags.authMethods.tcp ?? ["scram"]);
  }

  private role(user: string): Role | undefined {
    return this.model.roles.find(({ name }) => name === user);
  }
}

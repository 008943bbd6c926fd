import type { GroupDefinition } from "../../definition.ts";
import { CHANGE, DURATION_MS, INSTANCE, OUTPUT, YES } from "../../options.ts";

export const keyCommands: GroupDefinition = {
  usage: "key",
  summary: "Issue, list and revoke secret keys",
  commands: [
    {
      usage: "create",
      summary: "Print a new secret key",
      details: "Clients take it as GEL_SECRET_KEY, and the HTTP endpoints as a bearer token.",
      options: [
        INSTANCE,
        {
          flags: "--role <name>",
          help: "a role that it may log in as; by default that of each --branch, or else admin",
          repeatable: true,
        },
        {
          flags: "--branch-role",
          help: "make it for the role in each Branch's Secret, which is the default with --branch",
          conflicts: ["role"],
        },
        { flags: "-b, --branch <branch>", help: "a Branch that it opens; all by default", repeatable: true },
        { flags: "--ttl <duration>", help: "how long it works; 30d by default", value: DURATION_MS },
        { flags: "--no-expiry", help: "make it work until it is revoked", conflicts: ["ttl"] },
        OUTPUT,
      ],
      examples: ["key create --branch production", "key create --role reporting --branch production --ttl 90d"],
      load: () => import("./create.ts"),
    },
    {
      usage: "list",
      summary: "List the secret keys by their ids",
      details: "It shows those that `key create` has recorded, and every revoked one. No key itself is stored.",
      options: [INSTANCE, OUTPUT],
      examples: ["key list", "key list --instance app -o json"],
      load: () => import("./list.ts"),
    },
    {
      usage: "revoke <id>",
      summary: "End a secret key",
      details: "It cannot be undone. Connections that are open stay open.",
      options: [INSTANCE, YES, ...CHANGE],
      examples: ["key revoke 0b5c1e0e-6f0a-4a53-9d6e-2f4f1c7a9b10"],
      load: () => import("./revoke.ts"),
    },
  ],
};

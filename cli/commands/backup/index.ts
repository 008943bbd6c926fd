import type { GroupDefinition } from "../../definition.ts";
import { BRANCH, CHANGE, CONFIRM, DURATION_TEXT, INSTANCE, LIST, TARGET, TIMEOUT, YES } from "../../options.ts";

const KEY_FILE = {
  flags: "--key-file <file>",
  help: "age identities for an encrypted dump; by default those in the Instance's Secret",
};

export const backupCommands: GroupDefinition = {
  usage: "backup",
  summary: "Back up, restore, import and export branches",
  commands: [
    {
      usage: "create [name]",
      summary: "Back up a branch now",
      details: "It goes to the Instance's destination, holds the branch's secrets, and is never pruned.",
      options: [
        ...TARGET,
        { flags: "--gel-name <name>", help: "a branch that has no Branch, by its name in Gel", conflicts: ["branch"] },
        { flags: "--verify", help: "restore it to a scratch branch and check it, even if the Instance says not to" },
        { flags: "--no-verify", help: "do not verify it" },
        { flags: "--volume <pvc>", help: "write to this PersistentVolumeClaim instead" },
        ...CHANGE,
      ],
      examples: ["backup create --branch production", "backup create before-cleanup -I app --gel-name main"],
      load: () => import("./create.ts"),
    },
    {
      usage: "list",
      summary: "List the Backups, or what a bucket holds",
      details: "With --bucket it needs no cluster, and takes the keys from where the AWS CLI does.",
      options: [
        { ...BRANCH, help: "only this Branch's" },
        { ...INSTANCE, help: "only this Instance's" },
        { flags: "--bucket <url>", help: "read s3://bucket/prefix itself", conflicts: ["branch", "allNamespaces"] },
        { flags: "--endpoint <url>", help: "with --bucket: an S3-compatible server" },
        { flags: "--region <name>", help: "with --bucket: its region" },
        { flags: "--ca-file <file>", help: "with --bucket: the CA of the endpoint's certificate" },
        ...LIST,
      ],
      examples: ["backup list --branch production", "backup list --bucket s3://acme-backups/gel"],
      load: () => import("./list.ts"),
    },
    {
      usage: "restore <backup>",
      summary: "Replace a branch with a backup, or make a new one from it",
      details:
        "The backup is restored aside and checked, and then swapped in. The connection Secret stays the same, and the command prints how to bring the replaced branch back. Migrations that the backup lacks wait for `gelctl branch approve`. A new Branch beside the one that was backed up needs --ttl or --no-expiry.",
      options: [
        { ...BRANCH, help: "the Branch to replace or create; by default the one that was backed up" },
        { ...INSTANCE, help: "for a new Branch; by default the one that was backed up" },
        { flags: "--gel-name <name>", help: "for a new Branch: its name in Gel, if another" },
        {
          flags: "--ttl <duration>",
          help: "for a new Branch: drop it after this long, and leave it out of scheduled backups",
          value: DURATION_TEXT,
        },
        { flags: "--no-expiry", help: "for a new Branch: keep it, and back it up", conflicts: ["ttl"] },
        { flags: "--path", help: "the argument is no Backup, but a dump's path in the Instance's destination" },
        { flags: "--keep-secrets", help: "keep the signing key and providers, also in another branch" },
        YES,
        CONFIRM,
        ...CHANGE,
      ],
      examples: [
        "backup restore app-main-20260131-030000 --confirm production",
        "backup restore app-main-20260131-030000 --branch investigation --ttl 3d",
        "backup restore --path shop/app/main/20260131-030000-5f1c2a9e.dump --branch production --gel-name main",
      ],
      load: () => import("./restore.ts"),
    },
    {
      usage: "download <backup> <file>",
      summary: "Save a backup as a file that gel restore accepts",
      details: "It comes through the cluster, so you need no access to the bucket. It holds the branch's secrets.",
      options: [
        { flags: "--force", help: "overwrite the file" },
        KEY_FILE,
        { flags: "--keep-encrypted", help: "save an encrypted backup as it is stored", conflicts: ["keyFile"] },
        { ...TIMEOUT, help: "how long to wait for the Job; 5m by default" },
      ],
      examples: ["backup download nightly-1 app.dump"],
      load: () => import("./download.ts"),
    },
    {
      usage: "import <path>",
      summary: "Bring in a file from gel dump, or a directory from gel dump --all",
      details:
        "Each dump is restored aside, checked and swapped in. Roles, passwords and instance settings are listed, and never applied.",
      options: [
        INSTANCE,
        { ...BRANCH, help: "for a file: the Branch to replace or create" },
        { flags: "--gel-name <name>", help: "for a new Branch: its name in Gel, if another" },
        { flags: "--strip-secrets", help: "leave out the signing key and the providers that have secrets" },
        KEY_FILE,
        YES,
        CONFIRM,
        TIMEOUT,
      ],
      examples: ["backup import app.dump --instance app --branch imported --yes", "backup import ./all --instance app"],
      load: () => import("./import.ts"),
    },
  ],
};

import type { GroupDefinition, OptionDefinition } from "../../definition.ts";
import { CHANGE, COUNT, CREDENTIALS, DURATION_MS, LIST, OUTPUT, PORT, SIZE, WAIT, YES } from "../../options.ts";

const ROLE: OptionDefinition = { flags: "--role <name>", help: "a role in spec.auth.roles", default: "admin" };

export const instanceCommands: GroupDefinition = {
  usage: "instance",
  summary: "Run Gel servers",
  commands: [
    {
      usage: "create <name>",
      summary: "Create an Instance",
      options: [
        { flags: "--server-version <version>", help: "Gel's major.minor; by default the operator's" },
        { flags: "--image <image>", help: "the server's image" },
        { flags: "--storage <size>", help: "the volume's size, such as 20Gi", value: SIZE },
        { flags: "--storage-class <name>", help: "the volume's StorageClass" },
        {
          flags: "--existing-claim <name>",
          help: "a PVC of yours, empty or with an Instance's data",
          conflicts: ["storage", "storageClass"],
        },
        { flags: "--admin-ui", help: "serve the admin UI" },
        ...CHANGE,
      ],
      examples: ["instance create app", "instance create app --storage 50Gi --dry-run > instance.yaml"],
      load: () => import("./create.ts"),
    },
    {
      usage: "list",
      summary: "List the Instances",
      options: LIST,
      examples: ["instance list", "instance list --all-namespaces -o json"],
      load: () => import("./list.ts"),
    },
    {
      usage: "status [instance]",
      summary: "Show an Instance with its parts, and what to do if it is not Ready",
      options: [OUTPUT],
      examples: ["instance status app"],
      load: () => import("./status.ts"),
    },
    {
      usage: "credentials [instance]",
      summary: "Print the credentials of admin or another role",
      details: "The address is the Service's, which works inside the cluster.",
      options: [ROLE, ...CREDENTIALS],
      examples: ["instance credentials app --json", "instance credentials app --role reporting --insecure-dsn"],
      load: () => import("./credentials.ts"),
    },

    {
      usage: "link [instance]",
      summary: "Let every Gel client on this machine find an Instance by name",
      details: "It writes the official credentials file, which works while connect runs.",
      options: [
        { flags: "--as <name>", help: "the name for clients; by default the Instance's" },
        { flags: "-b, --branch <branch>", help: "log in with this Branch's own role, not as admin" },
        { flags: "--port <port>", help: "the local port for connect", value: PORT },
        { flags: "--overwrite", help: "replace another instance's credentials of that name" },
      ],
      examples: ["instance link app", "instance link app --branch staging --as staging"],
      load: () => import("./link.ts"),
    },
    {
      usage: "unlink [name]",
      summary: "Remove a link's credentials from this machine",
      examples: ["instance unlink app"],
      load: () => import("./unlink.ts"),
    },
    {
      usage: "start [instance]",
      summary: "Start a stopped Instance",
      options: CHANGE,
      examples: ["instance start app"],
      load: () => import("./start.ts"),
    },
    {
      usage: "stop [instance]",
      summary: "Stop an Instance's pods, and keep its data",
      options: CHANGE,
      examples: ["instance stop app"],
      load: () => import("./stop.ts"),
    },
    {
      usage: "restart [instance]",
      summary: "Replace an Instance's pods, one at a time",
      options: WAIT,
      examples: ["instance restart app"],
      load: () => import("./restart.ts"),
    },
    {
      usage: "logs [instance]",
      summary: "Print the server's log",
      options: [
        { flags: "-f, --follow", help: "keep printing" },
        { flags: "-p, --previous", help: "the log from before the last crash" },
        { flags: "--tail <lines>", help: "only the last lines", value: COUNT },
        { flags: "--since <duration>", help: "only what is newer than this", value: DURATION_MS },
        { flags: "--replica <number>", help: "which pod, counted from 0", value: COUNT },
      ],
      examples: ["instance logs app --follow --tail 20"],
      load: () => import("./logs.ts"),
    },
    {
      usage: "upgrade [instance]",
      summary: "Move an Instance to a newer Gel",
      options: [
        { flags: "--to-version <version>", help: "Gel's major.minor" },
        { flags: "--image <image>", help: "the server's image" },
        { flags: "--retry", help: "try a failed major upgrade again", conflicts: ["toVersion", "image", "dryRun"] },
        YES,
        ...CHANGE,
      ],
      examples: ["instance upgrade app --to-version 7.1"],
      load: () => import("./upgrade.ts"),
    },
    {
      usage: "reset-password [instance]",
      summary: "Give admin or another role a new generated password",
      options: [ROLE, YES, ...WAIT],
      examples: ["instance reset-password app --role reporting"],
      load: () => import("./reset-password.ts"),
    },
    {
      usage: "rotate-ca [instance]",
      summary: "Publish a new CA beside the old one",
      details:
        "The server changes over when the overlap ends, so an application that restarts once meanwhile sees no error.",
      options: [{ flags: "--retire", help: "end the overlap now" }, YES, ...WAIT],
      examples: ["instance rotate-ca app", "instance rotate-ca app --retire"],
      load: () => import("./rotate-ca.ts"),
    },
    {
      usage: "destroy <instance>",
      summary: "Delete an Instance, after saying what is kept",
      options: [
        { flags: "--delete-data", help: "delete its volume and Secrets too, but never an existingClaim" },
        YES,
        ...WAIT,
      ],
      examples: ["instance destroy app", "instance destroy scratch --delete-data --yes"],
      load: () => import("./destroy.ts"),
    },
  ],
};

import type { GroupDefinition, OptionDefinition } from "../../definition.ts";
import { CHANGE, CREDENTIALS, LIST, OUTPUT } from "../../options.ts";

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
        { flags: "--storage <size>", help: "the volume's size, such as 20Gi" },
        { flags: "--storage-class <name>", help: "the volume's StorageClass" },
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
  ],
};

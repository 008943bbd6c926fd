import { hostname } from "node:os";
import { parseArgs } from "node:util";
import { parseVersion, type Version } from "../lib/gel/version.ts";
import type { ObjectName } from "../lib/kube/index.ts";
import { LONGEST_RESYNC_MS } from "./runtime/work-loop.ts";

export interface Options {
  /** All namespaces if empty. */
  namespaces: string[];
  gelImageRepository: string;
  gelVersion: Version;
  jobImage: string;
  lease: ObjectName;
  identity: string;
  logLevel: string;
  resyncMs: number;
  port: number;
  /** `undefined` is left for the cluster to answer. */
  assignedUserIds: boolean | undefined;
}

export const FLAGS = {
  namespaces: { type: "string", default: "" },
  "gel-image-repository": { type: "string", default: "docker.io/geldata/gel" },
  "gel-version": { type: "string", default: "7.1" },
  "job-image": { type: "string" },
  "lease-name": { type: "string", default: "gel-operator" },
  "lease-namespace": { type: "string" },
  "log-level": { type: "string", default: "info" },
  "resync-seconds": { type: "string", default: "300" },
  port: { type: "string", default: "8080" },
  "assigned-user-ids": { type: "string", default: "auto" },
} as const;

const LOG_LEVELS = ["trace", "debug", "info", "warn", "error", "fatal", "silent"];

export function parseOptions(args: string[], env: NodeJS.ProcessEnv): Options {
  const { values } = parseArgs({ args, options: FLAGS });
  const checked = <T>(flag: keyof typeof FLAGS, expected: string, parse: (text: string) => T | undefined): T => {
    const value = parse(values[flag] ?? "");
    if (!value) throw new Error(`--${flag} must be ${expected}`);
    return value;
  };
  const positive = (text: string): number => Math.max(0, Number(text));
  const assigned = checked("assigned-user-ids", "auto, true or false", (text) => /^(auto|true|false)$/.exec(text)?.[0]);
  return {
    namespaces: [...new Set(values.namespaces.split(/[\s,]+/).filter(Boolean))],
    gelImageRepository: values["gel-image-repository"],
    gelVersion: checked("gel-version", "major.minor, such as 7.1", parseVersion),
    jobImage: checked("job-image", "the operator's own image", String),
    lease: { name: values["lease-name"], namespace: checked("lease-namespace", "the operator's namespace", String) },
    identity: env.POD_NAME ?? `${hostname()}-${process.pid}`,
    logLevel: checked("log-level", `one of ${LOG_LEVELS.join(", ")}`, (text) =>
      LOG_LEVELS.find((level) => level === text.toLowerCase()),
    ),
    resyncMs: Math.min(checked("resync-seconds", "a positive number", positive) * 1000, LONGEST_RESYNC_MS),
    port: checked("port", "a port number", (text) => (/^\d+$/.test(text) && Number(text) <= 65_535 ? Number(text) : 0)),
    assignedUserIds: assigned === "auto" ? undefined : assigned === "true",
  };
}

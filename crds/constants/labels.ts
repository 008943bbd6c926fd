export const GROUP = "gel-operator.dev";
export const API_VERSION = `${GROUP}/v1`;

/** For the schemas. Everything else takes them from kinds.ts, with their types. */
export const KINDS = {
  backup: { apiVersion: API_VERSION, kind: "Backup", plural: "backups" },
  branch: { apiVersion: API_VERSION, kind: "Branch", plural: "branches" },
  instance: { apiVersion: API_VERSION, kind: "Instance", plural: "instances" },
  snapshot: { apiVersion: API_VERSION, kind: "Snapshot", plural: "snapshots" },
};

export const MANAGED_BY = { "app.kubernetes.io/managed-by": "gel-operator" };

export const LABELS = {
  /** On the ConfigMap in which gelctl notes a secret key. */
  keyOf: `${GROUP}/key-of`,
  instance: `${GROUP}/instance`,
  branch: `${GROUP}/branch`,
  role: `${GROUP}/role`,
  /** On a Job's pods, in place of `instance`, which selects the servers. */
  jobFor: `${GROUP}/job-for`,
  /** On a Job that streams a dump: what it does, and for which object. */
  work: `${GROUP}/work`,
  /** On the pod of a Snapshot's Job: a hash of the Instance that it fills, for that one's network policy. */
  fills: `${GROUP}/fills`,
  /** On a Job that fixes what a server has crashed on: the name of that pod. */
  repairs: `${GROUP}/repairs`,
  /** On a Backup that the operator made, and so may prune: `schedule`, `migration` or `reset`. */
  trigger: `${GROUP}/occasion`,
};

export const OWN_PREFIX = `state.${GROUP}/`;

/** What the operator notes on a resource, so that it means the same when it comes back without its status. */
export const OWN_ANNOTATIONS = {
  /** Branch: the data in which it last had its branch. Instance: the data that it last served. */
  lastData: `${OWN_PREFIX}last-data`,
  /** Backup: which dump it stands for. */
  dump: `${OWN_PREFIX}dump`,
};

/** Annotations that ask for something once. Each holds a token, and acts when the token changes. */
export const REQUESTS = {
  /** Any resource: reconcile now, and retry what has failed. */
  reconcile: `${GROUP}/reconcile`,
  /** Instance: replace the pods, one at a time. */
  restart: `${GROUP}/restart`,
  /** Instance: a new generated password for `admin`, or with `.<role>` appended for that role. */
  resetPassword: `${GROUP}/reset-password`,
  /** Instance: make a new CA and publish it beside the old one. */
  rotateCa: `${GROUP}/rotate-ca`,
  /** Instance: end the old CA's overlap now. */
  retireCa: `${GROUP}/retire-ca`,
  /** Branch: publish new credentials, and keep the old ones valid for an overlap. */
  rotateCredentials: `${GROUP}/rotate-credentials`,
  /** Branch: end the old credentials' overlap now. */
  retireCredentials: `${GROUP}/retire-credentials`,
  /** Branch: drop the replaced branches with these ids, which commas separate. */
  dropReplaced: `${GROUP}/drop-replaced`,
  /** Snapshot: take it again now. */
  refresh: `${GROUP}/refresh`,
  /** Backup: start a Job that serves the dump to one port-forward. */
  download: `${GROUP}/download`,
};

export function resetPasswordRequest(role: string): string {
  return role === "admin" ? REQUESTS.resetPassword : `${REQUESTS.resetPassword}.${role}`;
}

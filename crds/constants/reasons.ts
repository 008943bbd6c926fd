/** Every reason that a condition can have. A reference page is generated from it; docs/troubleshooting.md has the remedies. */
export const REASONS = {
  Ready: "The published credentials have logged in on every replica, and a Branch has its target revision.",
  Suspended: "`spec.suspend` is set, so the operator changes nothing. Unset it to continue.",
  Retrying: "Something unexpected failed, such as a connection. The message has the error; the operator keeps trying.",
  Propagating: "A replica has not yet seen a new role, branch or revision. This passes within seconds.",
  InvalidSpec: "Kubernetes or Gel refused something that the spec asks for. The message has its words.",
  NameConflict:
    "An object that the operator needs to create, or a public host name, is someone else's. Use another name; the message may have another way.",
  SecretNotFound: "A Secret or key that the spec refers to does not exist. Create it in the same namespace.",
  InvalidSecret: "A Secret that the spec refers to cannot be used. What was running keeps its earlier value.",
  InvalidConfig: "The server refused a setting. The earlier configuration stays in force.",
  UnknownPermission: "A permission is not defined by Gel, an extension or the schema. Correct its spelling.",

  Starting: "The server is starting. A first boot takes longer than a restart.",
  HostUnavailable: "The Instance in `spec.hostedBy` is missing, stopped, or cannot have tenants. The data is kept.",
  HostFull: "The host has too few Postgres connections for this tenant. Raise its `spec.postgres.maxConnections`.",
  HasTenants: "The Instance is being deleted, and goes on serving until its tenants have been deleted too.",
  Stopped: "`spec.stopped` is set. There are no pods, and the data is kept.",
  RollingOut: "Pods are being replaced, one at a time. A running migration finishes first.",
  Checking: "A Job is trying a new image or Postgres connection, or is looking for earlier backups of a new Branch.",
  ImageUnavailable: "The image cannot be pulled. Check `spec.image`, `spec.version` and the pull secrets.",
  VolumeNotBound: "The PVC has no volume. Check the StorageClass and its provisioner.",
  VolumeDeleting: "The PVC is being deleted, and lasts only as long as the pod. Save the data now.",
  DataLost: "The storage is empty, or holds other data than the Instance had. Put the data back, or set `startOver`.",
  VolumeNotResized: "The cluster refused to grow the volume. Its StorageClass must allow expansion.",
  Unschedulable: "No node can run the pod, or the namespace does not admit it. Check resources, quotas and scheduling.",
  Repairing: "A kill interrupted a branch's `DROP DATABASE`, and Gel cannot start until a Job has finished it.",
  ServerCrashed: "The server exits. The message has its last error; `gelctl instance logs --previous` has the rest.",
  VersionRefused: "The version or image cannot open this data. Nothing was stopped; go back to the earlier value.",
  Upgrading:
    "A major upgrade or a move to `postgres.managed` is checking or copying the branches, or going back. The message has the step.",
  UpgradeFailed: "A major upgrade or a move did not get through. The old server serves, with all its data.",
  InvalidCertificate: "Your certificate, key or CA cannot be used. The server keeps the one that it has.",
  PostgresUnusable: "The external Postgres refuses the login, lacks a privilege or holds a half-finished bootstrap.",
  PostgresOperatorMissing:
    "`postgres.managed` needs CloudNativePG, or its archive plugin. Install it; nothing else is needed.",
  GatewayApiMissing:
    "`public.gateway` needs the Gateway API's CRDs. Install them; the Instance serves inside the cluster meanwhile.",
  RouteNotAccepted:
    "The Gateway has refused the Instance's TLSRoute, or has not answered. The Instance serves inside the cluster meanwhile.",
  ServerUnreachable: "The server does not answer or refuses the operator. Check network policies and its log.",

  InstanceNotFound: "`spec.instance` names no Instance in this namespace. Create it; the order does not matter.",
  InstanceNotReady: "The Instance has no server that answers. Its own status says why.",
  BranchClaimed: "Another Branch object manages this branch. Delete one of them, or give one another `spec.name`.",
  BranchLost:
    "The branch had data, and that is gone from the server or is only in its backups. Restore it, or reset it.",
  ConfigMapNotFound: "A ConfigMap in `spec.migrations.configMaps` does not exist. Create it.",
  InvalidMigrations: "The migration files are empty, edited or not one chain. Nothing was applied.",
  UnknownRevision: "`toRevision` matches no migration, or several. Give more of the id.",
  Creating: "The branch is being built under a scratch name.",
  Resetting: "A replacement is being built. The branch serves until it is swapped in.",
  Migrating: "Migrations or index builds are running, or waiting for their turn on the server.",
  WaitingForLock: "A migration has stepped back from a lock, so that queries go on. It tries again when that is free.",
  MigrationFailed:
    "The server refused a migration. Earlier ones stay applied. Fix the file or the data; it is retried.",
  HistoryDiverged:
    "The branch has a migration that the source lacks, where the source has another. Nothing was applied.",
  SchemaDrifted:
    "The branch has a revision that none of its sources ever had, as after DDL by hand. It keeps serving. Add the revision to the files.",
  ApprovalRequired:
    "Pending migrations would lose data, drop an access policy, block a type for too long, or were undone by a restore. Read `status.plan`, then run `gelctl branch approve`.",
  Rehearsing: "Pending migrations are being tried on a copy of the data.",
  RehearsalFailed: "A migration or check failed on the copy. The branch is untouched. It is retried after a change.",
  SourceNotReady: "The Branch or Snapshot to start from or to follow is missing or not Ready.",
  PromotionNotAllowed: "The source is in another namespace, and is missing or lacks this one in `allowPromotionTo`.",
  SourceCycle: "Branches name each other in `from` or `promoteFrom`. Break the cycle.",
  CopyFailed: "The server could not copy the branch. Nothing was changed; it is retried.",
  NotEnoughDisk: "A copy would fill the volume. Raise `spec.storage.size`, or `spec.postgres.managed.storage.size`.",
  WaitingForExtension: "`spec.config` configures an extension that the schema lacks. Add it in a migration.",
  RequestFailed:
    "A reset or restore was refused, failed or timed out. Its token is spent, and the branch is as it was.",
  Expired: "The `ttl` has passed and the branch was dropped. Delete the object, raise `ttl`, or reset it.",
  Deleting: "The object is being deleted, and its branch or its files are being removed.",

  NoDestination: "A backup or restore has no destination. Set `spec.backups.destination` on the Instance.",
  InvalidSchedule: "A `schedule` or its `timeZone` cannot be read, or never fires. Nothing runs on that schedule.",
  BranchNotFound: "The branch to back up does not exist, or not yet.",
  BackingUp: "A Job is writing the backup, or waits for its turn. With `backupFirst`, migrations wait for it.",
  BackupFailed: "The dump was interrupted or refused, and nothing of it was kept. It is retried.",
  StorageFailed: "The bucket or volume refused or failed. The message has its words. It is retried.",
  Verifying: "The backup is complete, and is being restored to a scratch branch.",
  VerificationCutOff: "The Job or the server went away during the verification. It is retried.",
  VerificationFailed: "The backup does not restore as it should. It is kept, but does not count as good.",
  BackupLost: "The Backup came back without its status, and its dump is not in the destination. No other is taken.",
  WrongKey: "The backup is encrypted, and no Secret has the key that the message names. Add it to the key file.",
  BackupNotReady: "The Backup in `from` is missing or not complete.",
  Recovering: "A temporary Postgres is replaying the WAL archive up to the time that was asked for.",
  RecoveryFailed:
    "The time is outside the archive, the branch did not exist then, or the replay failed. Nothing was changed.",
  RestoreFailed: "The dump in `spec.from` is damaged or missing, or the server refused it. It is retried.",

  Refreshing: "The Snapshot is being taken. The last one, if there is one, serves until that is done.",
  SnapshotNotAllowed: "`spec.to` is in another namespace, and is missing or lacks this one in `allowSnapshotsFrom`.",
  MaskIncomplete:
    "There is no mask, or properties have neither a rule nor a `keep`. The last copy serves if it lets out no more than the mask.",
  MaskFailed:
    "A rule does not fit the schema, does not run, or breaks a constraint. The last copy serves if it lets out no more than the mask.",
} as const;

export type Reason = keyof typeof REASONS;

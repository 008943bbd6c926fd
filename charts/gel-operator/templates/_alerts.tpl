{{/*
What each alert asks, by its key under alerts.rules in the values. In a text, ${label} stands for that label's value.

Aggregating drops the labels of the operator's pod, and last_over_time spans a change of leader. Without them, every
restart of the operator would resolve the alerts and start their waits anew.
*/}}
{{- define "gel-operator.alerts" -}}
{{- $ready := printf "gel_operator_resource_ready{%s" .job }}
{{- $migration := "InvalidMigrations|UnknownRevision|MigrationFailed|HistoryDiverged|RehearsalFailed" }}
{{- $lost := "DataLost|BranchLost|VolumeDeleting" }}
{{- $work := "Creating|Resetting|Migrating|Rehearsing|BackingUp|Verifying|Upgrading|Recovering|Refreshing" }}

notReady:
  alert: GelNotReady
  # A Branch or Backup that waits for its Instance would only repeat the Instance's alert.
  expr: >-
    max by (kind, namespace, name) (last_over_time({{ $ready }}, state=~"reconciling|stalled",
    reason!~"{{ $migration }}|{{ $work }}|ApprovalRequired|WaitingForLock|InstanceNotReady{{ if (.rules.dataLost).enabled }}|{{ $lost }}{{ end }}{{ if (.rules.schemaDrifted).enabled }}|SchemaDrifted{{ end }}"}[2m])) == 0
  summary: ${kind} ${namespace}/${name} is not Ready.
  description: "Its reason and message: kubectl get gel -n ${namespace} -o wide"

dataLost:
  alert: GelDataLost
  expr: max by (kind, namespace, name) (last_over_time({{ $ready }}, reason=~"{{ $lost }}"}[2m])) == 0
  summary: ${kind} ${namespace}/${name} has lost its data, or is about to.
  description: "Delete nothing. What is missing, and the ways back: kubectl get gel -n ${namespace} -o wide"

migrationStalled:
  alert: GelMigrationStalled
  expr: max by (namespace, name, reason) (last_over_time({{ $ready }}, reason=~"{{ $migration }}"}[2m])) == 0
  summary: The migrations of Branch ${namespace}/${name} have stopped with ${reason}.
  description: "The file and the cause: gelctl branch status ${name} -n ${namespace}"

schemaDrifted:
  alert: GelSchemaDrifted
  expr: max by (namespace, name) (last_over_time({{ $ready }}, reason="SchemaDrifted"}[2m])) == 0
  summary: Someone has changed the schema of Branch ${namespace}/${name} outside its migrations.
  description: "The revision, and when it was found: gelctl branch history ${name} -n ${namespace}"

approvalWaiting:
  alert: GelApprovalWaiting
  expr: max by (namespace, name) (last_over_time({{ $ready }}, reason="ApprovalRequired"}[2m])) == 0
  summary: The migrations of Branch ${namespace}/${name} wait for approval.
  description: "To read the plan and decide: gelctl branch approve ${name} -n ${namespace}"

waitingForLock:
  alert: GelWaitingForLock
  expr: max by (namespace, name) (last_over_time({{ $ready }}, reason="WaitingForLock"}[2m])) == 0
  summary: A migration of Branch ${namespace}/${name} cannot get its lock.
  description: "Which transaction is in the way: gelctl top -n ${namespace}"

slowWork:
  alert: GelSlowWork
  expr: max by (kind, namespace, name) (last_over_time({{ $ready }}, reason=~"{{ $work }}"}[2m])) == 0
  summary: ${kind} ${namespace}/${name} has been at work for a long time.
  description: "Its progress: kubectl get gel -n ${namespace} -o wide"

oldBackup:
  alert: GelOldBackup
  expr: >-
    min by (namespace, gel_instance, branch) (last_over_time(gel_operator_time_without_backup_seconds{ {{- .job }}}[2m]))
    > {{ .rules.oldBackup.hours }} * 3600
  summary: Branch ${branch} of Instance ${namespace}/${gel_instance} has no recent good backup.
  description: "The attempts: gelctl backup list -n ${namespace}"

unverifiedBackup:
  alert: GelUnverifiedBackup
  expr: max by (namespace, gel_instance, branch) (last_over_time(gel_operator_backup_unverified{ {{- .job }}}[2m])) == 1
  summary: Instance ${namespace}/${gel_instance} had no disk space to verify the last backup of branch ${branch}.
  description: Raise spec.storage.size or spec.postgres.managed.storage.size, or drop branches.

certificateExpiring:
  alert: GelCertificateExpiring
  expr: >-
    max by (namespace, name) (last_over_time(gel_operator_certificate_expiry_timestamp_seconds{ {{- .job }}}[2m]))
    - time() < {{ .rules.certificateExpiring.days }} * 86400
  summary: The certificate of Instance ${namespace}/${name} expires soon, or has expired.
  description: "Why it has not been renewed: gelctl instance status ${name} -n ${namespace}"

diskFilling:
  alert: GelDiskFilling
  expr: >-
    100 * max by (namespace, name) (last_over_time(gel_operator_disk_used_bytes{ {{- .job }}}[2m]))
    / max by (namespace, name) (last_over_time(gel_operator_disk_usable_bytes{ {{- .job }}}[2m]))
    > {{ .rules.diskFilling.percent }}
  summary: The volume of Instance ${namespace}/${name} is filling up.
  description: Raise spec.storage.size or spec.postgres.managed.storage.size, or drop branches.

archiveFailing:
  alert: GelArchiveFailing
  expr: max by (namespace, name) (last_over_time(gel_operator_archive_failing{ {{- .job }}}[2m])) == 1
  summary: Instance ${namespace}/${name} cannot archive its WAL.
  description: New writes are not in the archive, and the WAL fills the volume until they are.

archiveGap:
  alert: GelArchiveGap
  expr: min by (namespace, name) (last_over_time(gel_operator_archive_gap_age_seconds{ {{- .job }}}[2m])) < 6 * 3600
  summary: The WAL archive of Instance ${namespace}/${name} has a gap, to which it cannot be recovered.
  description: "When: gelctl instance status ${name} -n ${namespace}"

baseBackupFailing:
  alert: GelBaseBackupFailing
  expr: max by (namespace, name) (last_over_time(gel_operator_base_backup_failing{ {{- .job }}}[2m])) == 1
  summary: The base backups of Instance ${namespace}/${name} fail.
  description: "Why: gelctl instance status ${name} -n ${namespace}"

retentionFailing:
  alert: GelRetentionFailing
  expr: max by (namespace, name) (last_over_time(gel_operator_archive_retention_failing{ {{- .job }}}[2m])) == 1
  summary: The WAL archive of Instance ${namespace}/${name} is not pruned, and grows.
  description: Check that its keys may delete objects in the bucket.

staleSnapshot:
  alert: GelStaleSnapshot
  expr: max by (namespace, name) (last_over_time(gel_operator_snapshot_overdue_seconds{ {{- .job }}}[2m])) > 0
  summary: Snapshot ${namespace}/${name} has missed its schedule, so previews start from older rows.
  description: "Why: gelctl snapshot status ${name} -n ${namespace}"

noLeader:
  alert: GelNoLeader
  expr: absent(gel_operator_leader{ {{- .job }}, namespace="{{ .namespace }}"} == 1)
  labels:
    namespace: "{{ .namespace }}"
  summary: No replica of gel-operator in ${namespace} leads, or Prometheus cannot scrape it.
  description: Databases keep serving, but nothing is migrated, backed up or renewed, and the other Gel alerts are blind.
{{- end }}

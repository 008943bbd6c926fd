/**
 * Changes to a type or a pattern that a comparison takes for breaks, and that refuse nothing which ever worked.
 * Each is exact, so that the next change to the same field is looked at again.
 */
export const REVIEWED: string[] = [
  // Quantities take more than they did: numbers, and every spelling that Kubernetes has. No quantity was negative.
  ...[
    ["resources.requests.*", "integer or string"],
    ["resources.limits.*", "integer or string"],
    ["storage.size", "string"],
  ].flatMap(([field = "", type = ""]) => [
    `Instance.spec.${field} has changed from ${type} to any`,
    `Instance.spec.${field} has a tighter minimum of 0`,
    String.raw`Instance.spec.${field} must now satisfy ^\+?(\d+\.?\d*|\.\d+)([KMGTPE]i|[numkMGTPE]|[eE][+-]?\d+)?$`,
  ]),

  // It takes four more rules.
  "Snapshot.spec.mask.rules.* must now satisfy ^(email|name|firstName|lastName|address|url|phone|text|hash|shiftDate|empty)$",

  // A Snapshot without a mask has to say `unmasked: true`, as the changelog tells. One that exists can still be edited.
  "Snapshot must now satisfy has(self.status) || (has(self.spec.mask) || self.spec.?unmasked.orValue(false))",
  "Snapshot must now satisfy (has(self.spec.mask) || self.spec.?unmasked.orValue(false)) || !(has(oldSelf.spec.mask) || oldSelf.spec.?unmasked.orValue(false))",
  "Snapshot.spec must now satisfy !has(self.mask) || !self.?unmasked.orValue(false)",

  // Kubernetes has always refused any other key or value, on the pod or the Service.
  ...["podTemplate.labels", "podTemplate.nodeSelector"].flatMap((field) => [
    `Instance.spec.${field} must now satisfy ${keysLike("a-z")}`,
    `Instance.spec.${field}.* must now satisfy ^([A-Za-z0-9]([-A-Za-z0-9_.]{0,61}[A-Za-z0-9])?)?$`,
  ]),
  ...["podTemplate.annotations", "service.annotations"].map(
    (field) => `Instance.spec.${field} must now satisfy ${keysLike("a-zA-Z")}`,
  ),
  ...["podTemplate.labels", "podTemplate.nodeSelector", "podTemplate.annotations", "service.annotations"].map(
    (field) => `Instance.spec.${field} has a tighter maxProperties of 10000`,
  ),

  // Each of these either is about a field that is new, or lets through what an earlier rule refused.
  "Branch.spec.from must now satisfy has(self.backup) || has(self.dump) || has(self.time) || !has(self.keepSecrets)",
  "Branch.spec.from must now satisfy !has(self.time) || has(self.branch) && self.?data.orValue(true)",
  "Branch.spec.migrations must now satisfy has(self.configMaps) ? !has(self.promoteFrom) : has(self.promoteFrom) || has(self.destructive)",
  "Branch.spec.migrations must now satisfy !has(self.maxLockTime) || self.?rehearse.orValue(true)",
  "Branch.spec.reset.from must now satisfy has(self.backup) || has(self.dump) || has(self.time) || !has(self.keepSecrets)",
  "Branch.spec.reset.from must now satisfy !has(self.time) || has(self.branch) && self.?data.orValue(true)",
  ...["from", "reset.from"].flatMap((field) => [
    `Branch.spec.${field} must now satisfy (has(self.branch) ? 1 : 0) + (has(self.backup) ? 1 : 0) + (has(self.dump) ? 1 : 0) + (has(self.upload) ? 1 : 0) + (has(self.empty) ? 1 : 0) + (has(self.snapshot) ? 1 : 0) == 1`,
    `Branch.spec.${field} must now satisfy has(self.snapshot) || !has(self.__namespace__)`,
  ]),
  "Branch.spec.reset must now satisfy (has(self.from) ? 1 : 0) + (has(self.undo) ? 1 : 0) + (has(self.adopt) ? 1 : 0) <= 1",
  "Instance must now satisfy size(self.metadata.name) <= 47 || !(has(self.spec) && has(self.spec.postgres) && has(self.spec.postgres.managed))",
  "Instance must now satisfy (has(self.spec) && has(self.spec.postgres) && has(self.spec.postgres.managed)) || !(has(oldSelf.status) && has(oldSelf.status.postgres)) || (has(oldSelf.status) && has(oldSelf.status.move))",
  "Instance.spec must now satisfy (has(self.postgres) == has(oldSelf.postgres) || (has(self.postgres) && has(self.postgres.managed)) != (has(oldSelf.postgres) && has(oldSelf.postgres.managed))) && has(self.external) == has(oldSelf.external)",
  "Instance.spec must now satisfy (has(self.postgres) && has(self.postgres.managed)) != (has(oldSelf.postgres) && has(oldSelf.postgres.managed)) || (has(self.storage) && has(self.storage.storageClassName)) == (has(oldSelf.storage) && has(oldSelf.storage.storageClassName)) && (!(has(self.storage) && has(self.storage.storageClassName)) || self.storage.storageClassName == oldSelf.storage.storageClassName)",
  "Instance.spec must now satisfy (has(self.postgres) && has(self.postgres.managed)) != (has(oldSelf.postgres) && has(oldSelf.postgres.managed)) || (has(self.postgres) && has(self.postgres.tenantId)) == (has(oldSelf.postgres) && has(oldSelf.postgres.tenantId)) && (!(has(self.postgres) && has(self.postgres.tenantId)) || self.postgres.tenantId == oldSelf.postgres.tenantId)",
  "Instance.spec must now satisfy !has(self.from) || (has(self.postgres) && has(self.postgres.managed))",
  "Instance.spec must now satisfy !has(self.external) || !has(self.public)",
  "Instance.spec.postgres must now satisfy (has(self.dsnSecretRef) ? 1 : 0) + (has(self.managed) ? 1 : 0) == 1",

  // These concern only an Instance that has `tenants` or `hostedBy`.
  "Instance must now satisfy !(has(self.spec) && has(self.spec.hostedBy)) || self.spec.hostedBy != self.metadata.name",
  "Instance must now satisfy (has(self.spec) && has(self.spec.tenants)) || !(has(oldSelf.status) && has(oldSelf.status.tenants))",
  "Instance must now satisfy !(has(self.spec) && has(self.spec.tenants)) || !(has(oldSelf.status) && has(oldSelf.status.move))",
  "Instance.spec must now satisfy (has(self.hostedBy)) == (has(oldSelf.hostedBy)) && (!(has(self.hostedBy)) || self.hostedBy == oldSelf.hostedBy)",
  "Instance.spec must now satisfy !(has(self.tenants) || has(self.hostedBy)) || !(has(self.config) && has(self.config.session_idle_timeout))",

  // A role states its branches, which may now be *, and two Postgres servers their durability. Existing ones are excused.
  "Instance must now satisfy has(self.status) || !(has(self.spec) && has(self.spec.auth) && has(self.spec.auth.roles)) || self.spec.auth.roles.all(role, has(role.branches))",
  "Instance must now satisfy !(has(self.spec) && has(self.spec.auth) && has(self.spec.auth.roles)) || self.spec.auth.roles.all(role, has(role.branches)) || (has(oldSelf.spec) && has(oldSelf.spec.auth) && has(oldSelf.spec.auth.roles)) && self.spec.auth.roles.all(role, has(role.branches) || oldSelf.spec.auth.roles.exists(old, old.name == role.name && !has(old.branches)))",
  "Instance must now satisfy has(self.status) || !((has(self.spec) && has(self.spec.postgres) && has(self.spec.postgres.managed) && has(self.spec.postgres.managed.instances)) && self.spec.postgres.managed.instances == 2 && !has(self.spec.postgres.managed.durability))",
  "Instance must now satisfy !((has(self.spec) && has(self.spec.postgres) && has(self.spec.postgres.managed) && has(self.spec.postgres.managed.instances)) && self.spec.postgres.managed.instances == 2 && !has(self.spec.postgres.managed.durability)) || ((has(oldSelf.spec) && has(oldSelf.spec.postgres) && has(oldSelf.spec.postgres.managed) && has(oldSelf.spec.postgres.managed.instances)) && oldSelf.spec.postgres.managed.instances == 2 && !has(oldSelf.spec.postgres.managed.durability))",
  "Instance.spec.auth.roles[].branches[] must now satisfy !self.matches('^[@$]|::|^__.*__$|[\\\\p{Cc}\\\\p{Cf}]')",
];

function keysLike(letters: string): string {
  const part = `[${letters}0-9]([-${letters}0-9]*[${letters}0-9])?`;
  return `self.all(key, key.matches('^(${part}([.]${part})*/)?[A-Za-z0-9]([-A-Za-z0-9_.]{0,61}[A-Za-z0-9])?$'))`;
}

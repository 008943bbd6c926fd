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
];

function keysLike(letters: string): string {
  const part = `[${letters}0-9]([-${letters}0-9]*[${letters}0-9])?`;
  return `self.all(key, key.matches('^(${part}([.]${part})*/)?[A-Za-z0-9]([-A-Za-z0-9_.]{0,61}[A-Za-z0-9])?$'))`;
}

import { stringify, type Tags } from "yaml";
import type { OutputOptions } from "../options.ts";
import { print } from "./messages.ts";

/** Prints `data` if a format was asked for, and otherwise the text for people. */
export function show({ output }: OutputOptions, data: unknown, forPeople: () => string): void {
  const text = output === "json" ? JSON.stringify(data, null, 2) : output === "yaml" ? toYaml(data) : forPeople();
  if (text !== "") print(text.replace(/\n$/, ""));
}

/** Prints what `kubectl apply -f -` takes. */
export function showManifests({ output }: OutputOptions, manifests: object[]): void {
  const whole = manifests.length === 1 ? manifests[0] : { apiVersion: "v1", kind: "List", items: manifests };
  show({ output: output === "json" ? output : undefined }, whole, () => manifestsText(manifests));
}

export function manifestsText(manifests: object[]): string {
  return manifests.map((manifest) => toYaml(manifest)).join("---\n");
}

/** Quotes what any reader would take for something else: kubectl reads YAML 1.1, in which `no` and `1:30` are no text. */
export function toYaml(data: unknown, customTags?: Tags): string {
  return stringify(data, { lineWidth: 0, aliasDuplicateObjects: false, compat: "yaml-1.1", customTags });
}

// What any code that handles objects needs. The client and the caches are imported from their own files.
export * from "./conditions.ts";
export * from "./drift.ts";
export * from "./errors.ts";
export * from "./events.ts";
export * from "./kinds.ts";
export * from "./managed-fields.ts";
export * from "./objects.ts";
export * from "./quantity.ts";

import path from "node:path";

export const checkout: string = path.resolve(import.meta.dirname, "..");

import { buildAll } from "./bundle.ts";

await buildAll();

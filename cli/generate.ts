import { writeFileSync } from "node:fs";
import { commandReference, REFERENCE_FILE } from "./reference.ts";

writeFileSync(REFERENCE_FILE, commandReference());

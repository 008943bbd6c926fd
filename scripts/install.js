// Runs `npm ci` when node_modules lacks something that package-lock.json names. Plain JavaScript, since tsx may be absent.
import { spawnSync } from "node:child_process";
import { existsSync, readFileSync } from "node:fs";
import path from "node:path";

const root = path.resolve(import.meta.dirname, "..");

function packagesIn(lockfile) {
  const file = path.join(root, lockfile);
  return existsSync(file) ? JSON.parse(readFileSync(file, "utf8")).packages : {};
}

const installed = packagesIn("node_modules/.package-lock.json");
const stale = Object.entries(packagesIn("package-lock.json")).some(
  ([location, { version, optional }]) => location !== "" && !optional && installed[location]?.version !== version,
);

if (stale) {
  console.error("• Installing dependencies with npm ci");
  // Its output goes to stderr, because a shell evaluates the stdout of `npm run cluster -- env`.
  const { status } = spawnSync("npm", ["ci", "--include=dev", "--no-audit", "--no-fund"], {
    cwd: root,
    stdio: [0, 2, 2],
  });
  process.exitCode = status ?? 1;
}

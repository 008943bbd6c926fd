import { execFileSync } from "node:child_process";
import { mkdirSync, writeFileSync } from "node:fs";
import path from "node:path";
import { composeMigration, fileNameOf, INITIAL } from "../../lib/gel/migrations/migration.ts";
import { distDir } from "../../scripts/bundle.ts";
import { withScratchDir } from "../cluster/scratch.ts";
import { figure, median } from "./measure.ts";

const ROUNDS = 15;
const [SMALL, LARGE] = [1500, 15_000];

/** Whole processes of the built gelctl against an empty Node program. It needs no cluster. */
export function benchCli(): Promise<void> {
  return withScratchDir((scratch) => {
    const gelctl = path.join(distDir, "gelctl.js");
    const log = (files: number): string[] => [
      gelctl,
      "migration",
      "log",
      "--from-fs",
      "--schema-dir",
      writeHistory(scratch, files),
    ];
    const [bare = NaN, help = NaN, small = NaN, large = NaN] = medianTimes([
      ["-e", "0"],
      [gelctl, "--help"],
      log(SMALL),
      log(LARGE),
    ]);

    const against = (what: string, time: number, base: number, most: number, of: string): void =>
      figure(what, `${time.toFixed(0)} ms, ${(time / base).toFixed(1)} times`, {
        text: `at most ${most} times ${of}`,
        met: time <= most * base,
      });
    figure("node -e 0", `${bare.toFixed(0)} ms`);
    against("gelctl --help", help, bare, 2.5, "node");
    against(`migration log --from-fs, ${SMALL} files`, small, bare, 8, "node");
    against(`migration log --from-fs, ${LARGE} files`, large, small, LARGE / SMALL, `${SMALL} files`);
    return Promise.resolve();
  });
}

/** The commands take turns, so that a change in the machine's load meets them all. In milliseconds. */
function medianTimes(commands: string[][]): number[] {
  const times = commands.map((): number[] => []);
  for (let round = 0; round < ROUNDS; round++) {
    for (const [index, args] of commands.entries()) {
      const started = performance.now();
      execFileSync(process.execPath, args, { maxBuffer: Infinity });
      times[index]?.push(performance.now() - started);
    }
  }
  return times.map(median);
}

/** Files of about 400 bytes, as in the largest real history that we know of. Gives the schema directory. */
function writeHistory(scratch: string, files: number): string {
  const directory = path.join(scratch, String(files), "migrations");
  mkdirSync(directory, { recursive: true });
  for (let [position, parent] = [1, INITIAL]; position <= files; position++) {
    const script = `  CREATE TYPE default::Record${position} {
      CREATE REQUIRED PROPERTY name: std::str {
          CREATE CONSTRAINT std::exclusive;
      };
      CREATE PROPERTY created: std::datetime {
          SET default := (std::datetime_current());
      };
  };`;
    const migration = composeMigration(parent, script, "");
    writeFileSync(path.join(directory, fileNameOf(migration, position)), migration.text);
    parent = migration.id;
  }
  return path.dirname(directory);
}

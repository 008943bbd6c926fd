import path from "node:path";
import { execa } from "execa";
import { isMigrationFile } from "../../lib/gel/migrations/history.ts";

// What Git knows of a project's files. Outside a repository, or without Git, that is nothing.

/** A search starts a process for each commit. */
const MOST_COMMITS = 1000;

/** The names of the files in a directory that differ from the last commit, or that no commit has. */
export async function uncommittedIn(directory: string): Promise<string[]> {
  const changed =
    (await git(directory, ["diff", "--name-only", "--relative", "-z", "HEAD", "--", "."])) ??
    // Before the first commit.
    (await git(directory, ["ls-files", "-z"]));
  const untracked =
    changed === undefined ? undefined : await git(directory, ["ls-files", "--others", "--exclude-standard", "-z"]);
  return `${changed ?? ""}\0${untracked ?? ""}`.split("\0").filter(Boolean);
}

/** The commit that is checked out, if it has a directory's files as they are. */
export async function commitOf(directory: string): Promise<string | undefined> {
  const [commit, uncommitted] = await Promise.all([git(directory, ["rev-parse", "HEAD"]), uncommittedIn(directory)]);
  return uncommitted.length === 0 ? commit : undefined;
}

/**
 * The commits that may have the schema from before the migration file `next`, likeliest first. `earlier` names the
 * files before it. After a merge and a rebase, that schema is not in the commit before the file, but on another parent.
 */
export async function* commitsBefore(next: string, earlier: string[]): AsyncGenerator<string> {
  yield await commitBefore(next);
  const directory = path.dirname(next);
  const search = ["rev-list", "--full-history", "--date-order", `--max-count=${MOST_COMMITS}`, "HEAD", "--", ".."];
  for (const commit of (await git(directory, search))?.split("\n").filter(Boolean) ?? []) {
    const names = (await namesIn(directory, commit))?.filter(isMigrationFile);
    if (names?.length === earlier.length && names.every((name) => earlier.includes(name))) yield commit;
  }
}

/** The commit from before a file was added. For one that is in no commit yet, that is the last. */
async function commitBefore(file: string): Promise<string> {
  const added = await git(path.dirname(file), [
    "log",
    "--diff-filter=A",
    "--format=%H",
    "-1",
    "--",
    path.basename(file),
  ]);
  return added ? `${added}^` : "HEAD";
}

/** The files of a directory in a commit, by name. `undefined` if there is no such commit. */
export async function filesInCommit(
  directory: string,
  commit: string,
  wanted: (name: string) => boolean,
): Promise<Map<string, Uint8Array> | undefined> {
  const names = (await namesIn(directory, commit))?.filter(wanted);
  const files = new Map<string, Uint8Array>();
  for (const name of names ?? []) {
    const options = { cwd: directory, encoding: "buffer", stripFinalNewline: false } as const;
    files.set(name, (await execa("git", ["cat-file", "--filters", `${commit}:./${name}`], options)).stdout);
  }
  return names && files;
}

/** The branch that pull requests are merged into, and the names of a directory's files there. */
export async function mainBranchOf(directory: string): Promise<{ branch: string; names: string[] } | undefined> {
  for (const branch of ["origin/HEAD", "origin/main", "origin/master", "main", "master"]) {
    const names = await namesIn(directory, branch);
    if (names) return { branch, names };
  }
  return undefined;
}

/** The names of a directory's files that the main branch has, with the same contents. */
export async function mergedIn(directory: string): Promise<{ branch: string; names: string[] } | undefined> {
  const main = await mainBranchOf(directory);
  const diff = main && (await git(directory, ["diff", "--name-only", "--relative", "-z", main.branch, "--", "."]));
  if (!main || diff === undefined) return undefined;
  const changed = diff.split("\0");
  return { ...main, names: main.names.filter((name) => !changed.includes(name)) };
}

async function namesIn(directory: string, commit: string): Promise<string[] | undefined> {
  return (await git(directory, ["ls-tree", "--name-only", "-z", commit]))?.split("\0").filter(Boolean);
}

async function git(cwd: string, args: string[]): Promise<string | undefined> {
  const { failed, stdout } = await execa("git", args, { cwd, reject: false });
  return failed ? undefined : stdout;
}

import path from "node:path";
import { execa } from "execa";

// What Git knows of a project's files. Outside a repository, or without Git, that is nothing.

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

/** The commit from before a file was added. For one that is in no commit yet, that is the last. */
export async function commitBefore(file: string): Promise<string> {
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
  const names = (await git(directory, ["ls-tree", "--name-only", "-z", commit]))?.split("\0").filter(wanted);
  const files = new Map<string, Uint8Array>();
  for (const name of names ?? []) {
    const options = { cwd: directory, encoding: "buffer", stripFinalNewline: false } as const;
    files.set(name, (await execa("git", ["cat-file", "--filters", `${commit}:./${name}`], options)).stdout);
  }
  return names && files;
}

/** The names of a directory's files on the branch that pull requests are merged into. */
export async function namesOnMainBranch(directory: string): Promise<string[] | undefined> {
  for (const branch of ["origin/HEAD", "origin/main", "origin/master", "main", "master"]) {
    const names = await git(directory, ["ls-tree", "--name-only", "-z", branch]);
    if (names !== undefined) return names.split("\0");
  }
  return undefined;
}

async function git(cwd: string, args: string[]): Promise<string | undefined> {
  const { failed, stdout } = await execa("git", args, { cwd, reject: false });
  return failed ? undefined : stdout;
}

import { LIMITS } from "./limits.ts";
import { INITIAL, InvalidMigrations, parseMigration, shortId, type Migration } from "./migration.ts";

export interface SourceFile {
  /** Without a directory. */
  name: string;
  content: Uint8Array | string;
  /** How a message names the file. */
  origin: string;
}

/** Leads from a revision that a squash removed to one that it kept. */
export interface Fixup {
  migration: Migration;
  target: string;
}

export interface History {
  migrations: Migration[];
  fixups: Fixup[];
}

export class UnknownRevision extends Error {}

const FIXUP_NAME = /^m1[a-z2-7]+-(m1[a-z2-7]+)\.edgeql$/;

/** The official CLI ignores everything else in the directory, and so do we. */
export function isMigrationFile(name: string): boolean {
  return name.endsWith(".edgeql") && !name.startsWith(".");
}

/** For whoever gathers a history's files: it needs only their number and size, so none has to be read. */
export function refuseOversized({ files = 0, bytes = 0 }: { files?: number; bytes?: number }, place: string): void {
  if (files <= LIMITS.files && bytes <= LIMITS.bytes) return;
  const most = files > LIMITS.files ? `${LIMITS.files} files` : `${LIMITS.bytes / 2 ** 20} MiB`;
  throw new InvalidMigrations(place, `the history has more than ${most}, which is the limit. Squash it.`);
}

/** Verifies every id, and that the files form one chain in the order of their numbers. */
export function readHistory(files: SourceFile[], place: string): History {
  const relevant = files.filter(({ name }) => isMigrationFile(name));
  const bytes = relevant.reduce((sum, { content }) => sum + Buffer.byteLength(content), 0);
  refuseOversized({ files: relevant.length, bytes }, place);

  const fixups: Fixup[] = [];
  const numbered: Numbered[] = [];
  for (const { name, content, origin } of relevant) {
    const target = FIXUP_NAME.exec(name)?.[1];
    if (target) fixups.push({ migration: parseMigration(content, origin), target });
    else numbered.push({ number: numberOf(name, origin), migration: parseMigration(content, origin) });
  }
  return { migrations: chain(numbered), fixups };
}

/** The migrations up to and including a revision, which may be a unique prefix. All of them by default. */
export function upTo(migrations: Migration[], revision: string | undefined): Migration[] {
  if (revision === undefined) return migrations;
  const [match, ...others] = migrations.filter(({ id }) => id.startsWith(revision));
  if (!match) throw new UnknownRevision(`no migration has an id that starts with ${revision}`);
  if (others.length > 0) {
    const candidates = [match, ...others].slice(0, 3).map(({ id }) => id.slice(0, revision.length + 5));
    throw new UnknownRevision(`${others.length + 1} ids start with ${revision}, among them ${candidates.join(", ")}`);
  }
  return migrations.slice(0, migrations.indexOf(match) + 1);
}

interface Numbered {
  number: number;
  migration: Migration;
}

function numberOf(name: string, origin: string): number {
  const digits = /^(\d+)(?:-|\.edgeql$)/.exec(name)?.[1];
  if (digits) return Number(digits);
  throw new InvalidMigrations(origin, "a migration is named like 00001-m1abcde.edgeql, and a fixup <id>-<id>.edgeql.");
}

function chain(files: Numbered[]): Migration[] {
  const children = new Map<string, Migration>();
  const migrations: Migration[] = [];
  for (const { number, migration } of files.sort((a, b) => a.number - b.number)) {
    const sibling = children.get(migration.parent);
    if (sibling) throw new InvalidMigrations(migration.origin, describeSiblings(migration, sibling));

    const previous = migrations.at(-1);
    if (migration.parent !== (previous?.id ?? INITIAL)) {
      const found = files.find((file) => file.migration.id === migration.parent);
      const problem = found
        ? `it follows ${found.migration.origin}, which has a later number. Number the files in their order.`
        : `its parent ${shortId(migration.parent)} is missing. Add migration ${migrations.length + 1}.`;
      throw new InvalidMigrations(migration.origin, problem);
    }
    if (number !== migrations.length + 1) {
      const problem = `it is migration ${migrations.length + 1} in the chain, but is numbered ${number}. Rename it.`;
      throw new InvalidMigrations(migration.origin, problem);
    }
    children.set(migration.parent, migration);
    migrations.push(migration);
  }
  return migrations;
}

function describeSiblings(migration: Migration, sibling: Migration): string {
  return migration.id === sibling.id
    ? `it is the same migration as ${sibling.origin}. Remove one of them.`
    : `it has the same parent, ${shortId(migration.parent)}, as ${sibling.origin}. ` +
        "To put one after the other, run gelctl migration rebase.";
}

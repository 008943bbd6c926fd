import { mkdtempSync, readFileSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import path from "node:path";
import { afterAll } from "vitest";
import { BACKUPS } from "../../crds/constants/kinds.ts";
import type { Backup } from "../../crds/schemas/backup.ts";
import { useFixture, type Fixture } from "../support/fixture.ts";
import { history, instance, reaches, secret, type Expectation } from "../support/resources.ts";
import { canBackUp, KEYS, TestBucket } from "./bucket.ts";

export const NOTES = history(
  "create type Note { create required property text: str; create multi property tags: str; };",
  "alter type Note { drop property tags; };",
);

export const ADD_NOTES = "for n in {'a', 'b', 'c'} union (insert Note { text := n, tags := {'x', n} })";
export const ADD_MAILER =
  "configure current branch insert cfg::SMTPProviderConfig { name := 'mail', host := 'mail.invalid', password := 'hunter2' }";

/** For an Instance that takes and verifies only the backups that its test asks for, at any time of day. */
export const ON_REQUEST = { schedule: "never", verify: false };

export interface BackupFixture extends Fixture {
  bucket: TestBucket;
  /** A path in a directory that goes with the test file. */
  file: (name: string) => string;
  /** The Instance `app` with the bucket as its destination, and the Secret for that. */
  start: () => Promise<void>;
  untilBackup: (name: string, reason?: string, expectation?: Expectation<Backup>) => Promise<Backup>;
  notesIn: (branch: string) => Promise<string[]>;
  mailersIn: (branch: string) => Promise<string[]>;
}

export async function useBackupFixture(): Promise<BackupFixture> {
  const fixture = await useFixture();
  const [bucket, directory] = [new TestBucket(), mkdtempSync(path.join(tmpdir(), "backup-"))];
  afterAll(async () => {
    await bucket.stop();
    rmSync(directory, { recursive: true });
  });
  if (canBackUp) await bucket.start();
  return {
    ...fixture,
    bucket,
    file: (name) => path.join(directory, name),
    start: async () => {
      const keys = secret("s3", { ...KEYS, "ca.crt": readFileSync(bucket.caFile) });
      await fixture.apply([
        keys,
        instance("app", { branchTemplates: 0, backups: { destination: bucket.destination(), ...ON_REQUEST } }),
      ]);
      await fixture.until.instance("app");
    },
    untilBackup: (name, reason = "Ready", expectation) => reaches(BACKUPS, fixture.name, name, reason, expectation),
    notesIn: (branch) => fixture.gel.query(branch, "select _ := Note.text order by _"),
    mailersIn: (branch) => fixture.gel.query(branch, "select cfg::BranchConfig.email_providers.name"),
  };
}

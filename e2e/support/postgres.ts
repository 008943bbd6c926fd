import { chownSync, mkdtempSync, readdirSync, realpathSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import path from "node:path";
import { execa, type ResultPromise } from "execa";
import { eventually } from "../cluster/eventually.ts";
import { installPackages } from "../cluster/native/packages.ts";
import { which } from "../cluster/which.ts";
import { nodeAddress, spawnOnNode } from "./network/node-network.ts";

const DEBIAN = "/usr/lib/postgresql";
const NOBODY = 65_534;

/**
 * The programs beside the `initdb` on PATH, or else Debian's newest. They run as `nobody`, who must be able to read
 * them. Gel's image has Postgres 17, so put that version's bin directory first on PATH to test on the same.
 */
async function findPrograms(): Promise<string> {
  const initdb = which("initdb");
  if (initdb) return path.dirname(realpathSync(initdb));
  await installPackages({ postgresql: DEBIAN });
  return path.join(DEBIAN, readdirSync(DEBIAN).sort().at(-1) ?? "", "bin");
}

/** A Postgres on the cluster's node. It does not wait for the disk, since its data is thrown away. */
export class TestPostgres {
  private readonly directory = mkdtempSync(path.join(tmpdir(), "postgres-"));
  private readonly port = 20_000 + Math.floor(Math.random() * 9000);
  private programs = "";
  private process?: ResultPromise;

  /** `programs` is the directory of another Postgres than the usual one. */
  async create(programs?: string): Promise<void> {
    this.programs = programs ?? (await findPrograms());
    chownSync(this.directory, NOBODY, NOBODY);
    await execa(
      this.program("initdb"),
      ["--no-sync", "--encoding=UTF8", "--locale=C.UTF-8", "--username=postgres", "data"],
      this.asNobody,
    );
    writeFileSync(
      path.join(this.directory, "data/pg_hba.conf"),
      "local all all trust\nhost all all all scram-sha-256\n",
    );
    await this.start();
  }

  /** Also makes the plain role `gel` that Gel needs, with a database of its own, and gives its DSN. */
  async createForGel(password = "gel"): Promise<string> {
    await this.create();
    await this.sql(`create role gel login createdb createrole password '${password}'`);
    await this.sql("create database gel owner gel");
    return this.dsn("gel", password);
  }

  async start(): Promise<void> {
    const settings = ["fsync=off", "max_connections=200", "max_locks_per_transaction=1024"].flatMap((setting) => [
      "-c",
      setting,
    ]);
    const args = ["-D", "data", "-h", nodeAddress, "-p", String(this.port), "-k", this.directory, ...settings];
    this.process = spawnOnNode(this.program("postgres"), args, { ...this.asNobody, reject: false, stdio: "ignore" });
    await eventually(() => this.sql("select 1"), { what: "Postgres to start" });
  }

  async stop(): Promise<void> {
    this.process?.kill("SIGINT");
    await this.process;
  }

  async destroy(): Promise<void> {
    await this.stop();
    rmSync(this.directory, { recursive: true });
  }

  async sql(statement: string): Promise<string> {
    const args = ["-h", this.directory, "-p", String(this.port), "-U", "postgres", "-At", "-c", statement];
    return (await execa(this.program("psql"), args)).stdout;
  }

  /** How a client on this machine logs in as the superuser. */
  get socket(): { host: string; port: number; user: string } {
    return { host: this.directory, port: this.port, user: "postgres" };
  }

  dsn(user: string, password: string): string {
    return `postgresql://${user}:${encodeURIComponent(password)}@${nodeAddress}:${this.port}/${user}`;
  }

  private get asNobody(): { uid: number; gid: number; cwd: string } {
    return { uid: NOBODY, gid: NOBODY, cwd: this.directory };
  }

  private program(name: string): string {
    return path.join(this.programs, name);
  }
}

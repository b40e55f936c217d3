import type { Queryable } from "../database.ts";
import { applyMigrations } from "../migrate.ts";
import type { Migration } from "../migration-files.ts";
import { sha256 } from "../secrets.ts";
import { identifier, verbatim } from "../sql.ts";
import { quote } from "../text.ts";
import { readCatalogue, type Table, withoutConstraints } from "./catalogue.ts";
import { type Backup, cannotRestore, readBackup } from "./read.ts";

/** The migrations that made the backup's schema. Refuses one that this binary cannot make. */
export function migrationsOf(
  { path, header }: Backup,
  known: readonly Migration[],
): readonly Migration[] {
  for (const [index, stated] of header.migrations.entries()) {
    const migration = known[index];
    if (!migration) {
      throw cannotRestore(
        path,
        `a newer release (${header.server_version}) wrote it, with schema version ${header.migrations.length}, and this binary knows ${known.length}. Upgrade starlogz-server`,
      );
    }
    if (sha256(migration.sql).toString("hex") !== stated.sha256) {
      throw cannotRestore(
        path,
        `its migration ${migration.name} differs from this binary's. Use the build that wrote it (${header.server_version})`,
      );
    }
  }
  return known.slice(0, header.migrations.length);
}

/** Makes the backup's schema where there is none, and fills it. */
export async function load(
  tx: Queryable,
  backup: Backup,
  migrations: readonly Migration[],
): Promise<void> {
  const misfit = (name: string) =>
    cannotRestore(backup.path, `its ${quote(name)} does not fit its schema`);

  await applyMigrations(tx, migrations);
  const { tables, sequences } = await readCatalogue(tx, migrations);
  const missing = tables.find(({ name }) => !(name in backup.rows));
  if (missing) throw misfit(missing.name);

  // The backup has its own copy of any rows that a migration inserts.
  await tx.script(`TRUNCATE ${tables.map(({ name }) => identifier(name))}`);

  await withoutConstraints(tx, tables, async () => {
    let current: Table;
    const loaded = await readBackup(backup.path, {
      table(heading) {
        const table = tables.find(({ name }) => name === heading.table);
        const columns = table?.columns.map(({ name }) => name);
        if (!table || `${columns}` !== `${heading.columns}`) {
          throw misfit(heading.table);
        }
        current = table;
      },
      rows: (lines) => insertRows(tx, current, lines),
      async sequence({ sequence, last_value, is_called }) {
        if (!sequences.includes(sequence)) throw misfit(sequence);
        await tx.query`
          SELECT setval(${identifier(sequence)}::text::regclass,
                        ${last_value}::text::bigint, ${is_called})`;
      },
    });
    if (loaded.sha256 !== backup.sha256) {
      throw cannotRestore(backup.path, "it changed while it was being read");
    }
  });
}

/** Names and types come from the catalogue. The file supplies only the parameter. */
async function insertRows(
  tx: Queryable,
  { name, columns }: Table,
  lines: string[],
): Promise<void> {
  const names = columns.map((column) => identifier(column.name));
  const values = columns.map(({ type }, n) => `(line ->> ${n})::${type}`);
  await tx.query`
    INSERT INTO ${verbatim(`${identifier(name)} (${names})`)} OVERRIDING SYSTEM VALUE
    SELECT ${verbatim(`${values}`)}
    FROM jsonb_array_elements(${`[${lines}]`}::text::jsonb) AS line`;
}

import type { Database, Queryable } from "../platform/database.ts";
import { dropIndex } from "../search/indexes.ts";

export const TRASH_DAYS = 30;

/** Erases a project with its facts, their history, and the credentials limited to it. */
export async function eraseProject(tx: Queryable, id: string): Promise<void> {
  await dropIndex(tx, id);
  await tx.query`
    WITH facts AS (DELETE FROM facts WHERE project_id = ${id}),
         aliases AS (DELETE FROM project_aliases WHERE project_id = ${id}),
         roles AS (DELETE FROM project_roles WHERE project_id = ${id}),
         invited AS (DELETE FROM invitations WHERE project_id = ${id}),
         keys AS (DELETE FROM api_keys WHERE project_id = ${id}),
         allowed AS (DELETE FROM authorizations WHERE project_id = ${id})
    DELETE FROM projects WHERE id = ${id}`;
}

export async function emptyProjectTrash(db: Database): Promise<void> {
  const eraseNext = (): Promise<boolean> =>
    db.transaction(async (tx) => {
      const [due] = await tx.query<{ id: string }>`
        SELECT id FROM projects
        WHERE deleted_at < now() - make_interval(days => ${TRASH_DAYS})
        LIMIT 1 FOR UPDATE SKIP LOCKED`;
      if (due) await eraseProject(tx, due.id);
      return due !== undefined;
    });
  while (await eraseNext());
}

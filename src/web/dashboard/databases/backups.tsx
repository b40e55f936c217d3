import type { VNode } from "preact";
import { useState } from "preact/hooks";
import { usePolling } from "../hooks.ts";
import { Action, Form, Opener } from "../parts/controls.tsx";
import { Empty, Loaded, Row } from "../parts/states.tsx";
import { useProject, useRead } from "./current-project.ts";
import { LongList } from "./parts/long-list.tsx";
import { Failure, Status } from "./parts/status.tsx";
import type { Backup, Tenant, TenantProps } from "./shapes.ts";

interface Rollback {
  safety_backup?: string;
}

const KINDS = { manual: "Manual", scheduled: "Scheduled", safety: "Safety" };

/** To the second, which "2 hours ago" would not tell apart. */
const momentOf = ({ created_at }: Backup): string =>
  new Date(created_at).toLocaleString("en", {
    dateStyle: "medium",
    timeStyle: "medium",
  });

function sizeOf(bytes: number): string {
  const power = Math.min(3, Math.floor(Math.log10(bytes || 1) / 3));
  return `${Number((bytes / 1000 ** power).toPrecision(3))} ${["bytes", "KB", "MB", "GB"][power]}`;
}

export function Backups({ tenant, route, changed }: TenantProps): VNode {
  const { mayWrite, send } = useProject();
  const list = usePolling(
    useRead<{ backups: Backup[] }>(`${route}/backups`),
    ({ backups }) => backups.some(({ status }) => status === "in_progress"),
  );
  const [rollback, setRollback] = useState<Rollback>();
  const safetyPath = rollback?.safety_backup;
  const mayAct = mayWrite && ["ready", "suspended"].includes(tenant.status);

  async function rollBack(
    storage_path: string,
    keep_version: boolean,
  ): Promise<void> {
    setRollback(undefined);
    try {
      const body = { storage_path, keep_version };
      setRollback(await send<Rollback>("POST", `${route}/rollback`, body));
    } finally {
      list.reload();
      changed();
    }
  }

  return (
    <>
      <div class="toolbar">
        <p>A tenant stays in use while it is backed up.</p>
        {mayAct && (
          <Action
            kind="primary"
            run={() => send("POST", `${route}/backup`).finally(list.reload)}
          >
            Back up now
          </Action>
        )}
      </div>
      <div role="status">
        {rollback && !tenant.rollback_error && (
          <p class="notice">
            {tenant.status === "restoring" ? "Rolling back." : "Rolled back."}{" "}
            {safetyPath ? (
              <>
                The data from before is in the safety backup{" "}
                <code>{safetyPath}</code>.
              </>
            ) : (
              "The database was lost, so there is no safety backup."
            )}
          </p>
        )}
      </div>
      <Loaded from={list}>
        {({ backups }) => (
          <LongList items={backups} empty={<Empty title="No backups yet" />}>
            {(backup) => (
              <Row
                key={backup.storage_path}
                title={
                  <>
                    <strong>{momentOf(backup)}</strong>{" "}
                    {backup.storage_path === safetyPath && (
                      <span class="badge accent">Undoes the rollback</span>
                    )}
                    <Failure text={backup.error} />
                  </>
                }
                details={<Details of={backup} />}
              >
                {mayAct && backup.status === "completed" && (
                  <RollBack {...{ tenant, backup, rollBack }} />
                )}
              </Row>
            )}
          </LongList>
        )}
      </Loaded>
    </>
  );
}

function Details({ of }: { of: Backup }): VNode {
  return (
    <>
      {of.status !== "completed" && <Status of={of.status} />}
      <span class="badge">{KINDS[of.type]}</span>
      <span>
        {of.blueprint}
        {of.version !== undefined && ` v${of.version}`}
      </span>
      {of.size_bytes !== undefined && <span>{sizeOf(of.size_bytes)}</span>}
    </>
  );
}

function RollBack({
  tenant: { tenant_id, databases },
  backup,
  rollBack,
}: {
  tenant: Tenant;
  backup: Backup;
  rollBack(path: string, keepsVersion: boolean): Promise<void>;
}): VNode {
  const { blueprint, version = 0, storage_path } = backup;
  const isOlder = databases.some(
    (one) => one.blueprint === blueprint && one.version > version,
  );

  return (
    <Opener label="Roll back" kind="danger">
      {(close) => (
        <Form
          submit="Roll back"
          kind="danger"
          cancel={close}
          run={(value) =>
            rollBack(storage_path, Boolean(value("keep"))).then(close)
          }
        >
          <p>
            The data of {tenant_id} in {blueprint} is replaced with that of{" "}
            {momentOf(backup)}. A safety backup is taken first, and the tenant
            takes no queries meanwhile.
          </p>
          {isOlder && (
            <label class="check">
              <input type="checkbox" name="keep" />
              Stay at version {version}, without the later changes
            </label>
          )}
        </Form>
      )}
    </Opener>
  );
}

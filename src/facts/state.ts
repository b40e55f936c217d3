import { sql } from "../platform/sql.ts";

/** What each revision records of a fact. */
export interface FactState {
  key: string | null;
  content: string;
  tags: string[];
  refs: string[];
  commit: string | null;
  pinned: boolean;
  expiresAt: Date | null;
  supersededBy: string | null;
  /** Why someone says that it is no longer true. */
  dispute: string | null;
  /** When it was written or last verified. */
  confirmedAt: Date;
  deleted: boolean;
}

/** The columns of a `FactState`, given a fact or a revision as `f`. */
export const STATE_COLUMNS = sql`
  f.key, f.content, f.tags, f.refs, f.commit, f.pinned,
  f.expires_at AS "expiresAt", f.superseded_by AS "supersededBy", f.dispute,
  f.confirmed_at AS "confirmedAt", f.deleted`;

/** Each part of the state under its public name, which is also its column's. */
export function stateRow(state: FactState) {
  return {
    key: state.key,
    content: state.content,
    tags: state.tags,
    refs: state.refs,
    commit: state.commit,
    pinned: state.pinned,
    expires_at: state.expiresAt,
    superseded_by: state.supersededBy,
    dispute: state.dispute,
    confirmed_at: state.confirmedAt,
    deleted: state.deleted,
  };
}

export function newState(content: string, confirmedAt: Date): FactState {
  return {
    key: null,
    content,
    tags: [],
    refs: [],
    commit: null,
    pinned: false,
    expiresAt: null,
    supersededBy: null,
    dispute: null,
    confirmedAt,
    deleted: false,
  };
}

/** The public names of what differs. The order of tags and refs does not count. */
export function differences(before: FactState, after: FactState): string[] {
  const comparable = (value: unknown): string =>
    JSON.stringify(Array.isArray(value) ? value.toSorted() : value);
  const old: Record<string, unknown> = stateRow(before);

  return Object.entries(stateRow(after))
    .filter(([name, value]) => comparable(value) !== comparable(old[name]))
    .map(([name]) => name);
}

export interface Edit {
  content?: string | undefined;
  key?: string | undefined;
  tags?: string[] | undefined;
  refs?: string[] | undefined;
  commit?: string | undefined;
  pinned?: boolean | undefined;
  expires_at?: Date | null | undefined;
}

/** What is left out stays. New content, or a new commit, is a fresh claim about the code. */
export function applyEdit(state: FactState, edit: Edit, now: Date): FactState {
  const content = edit.content ?? state.content;
  const isFreshClaim =
    content !== state.content || (edit.commit ?? state.commit) !== state.commit;

  return {
    ...state,
    content,
    key: edit.key ?? state.key,
    tags: edit.tags ?? state.tags,
    refs: edit.refs ?? state.refs,
    pinned: edit.pinned ?? state.pinned,
    expiresAt:
      edit.expires_at === undefined ? state.expiresAt : edit.expires_at,
    ...(isFreshClaim && {
      commit: edit.commit ?? null,
      dispute: null,
      confirmedAt: now,
    }),
  };
}

export function hasExpired({ expiresAt }: FactState, now: Date): boolean {
  return expiresAt !== null && expiresAt <= now;
}

import { activityFeed, activitySummary } from "../facts/operations/activity.ts";
import { changesUndo } from "../facts/operations/changes-undo.ts";
import {
  duplicateDismiss,
  duplicateList,
} from "../facts/operations/duplicates.ts";
import { factDelete } from "../facts/operations/fact-delete.ts";
import { factGet } from "../facts/operations/fact-get.ts";
import { factHistory } from "../facts/operations/fact-history.ts";
import { factList } from "../facts/operations/fact-list.ts";
import { factListTags } from "../facts/operations/fact-list-tags.ts";
import { factPurge } from "../facts/operations/fact-purge.ts";
import { factRestore } from "../facts/operations/fact-restore.ts";
import { factSearch } from "../facts/operations/fact-search.ts";
import { factTrash } from "../facts/operations/fact-trash.ts";
import { factUpdate } from "../facts/operations/fact-update.ts";
import { factVerify } from "../facts/operations/fact-verify.ts";
import { factWrite } from "../facts/operations/fact-write.ts";
import { citationList, citationRecord } from "../facts/operations/freshness.ts";
import { projectBrief } from "../facts/operations/project-brief.ts";
import { projectEnsure } from "../facts/operations/project-ensure.ts";
import {
  projectCreate,
  projectDelete,
  projectRestore,
  projectSwitch,
} from "../facts/operations/project-lifecycle.ts";
import { projectList } from "../facts/operations/project-list.ts";
import { projectOverview } from "../facts/operations/project-overview.ts";
import {
  projectGet,
  searchSettingsUpdate,
} from "../facts/operations/project-settings.ts";
import { searchPage } from "../facts/operations/search-page.ts";
import { searchSuggest } from "../facts/operations/search-suggest.ts";
import { projectExport, projectImport } from "../facts/operations/transfer.ts";
import type { Operation } from "../identity/operation.ts";
import {
  apiKeyCreate,
  apiKeyList,
  apiKeyRevoke,
} from "../identity/operations/api-keys.ts";
import { auditList } from "../identity/operations/audit-list.ts";
import {
  connectionList,
  connectionRevoke,
} from "../identity/operations/connections.ts";
import {
  invitationAccept,
  invitationDelete,
  invitationList,
  orgInvite,
  projectInvite,
} from "../identity/operations/invitations.ts";
import {
  orgMemberList,
  orgMemberRemove,
  orgMemberSet,
} from "../identity/operations/org-members.ts";
import {
  orgCreate,
  orgJoin,
  orgList,
  orgUpdate,
} from "../identity/operations/organisations.ts";
import {
  projectMemberList,
  projectMemberRemove,
  projectMemberSet,
} from "../identity/operations/project-members.ts";
import { projectUpdate } from "../identity/operations/project-update.ts";
import { whoami } from "../identity/operations/whoami.ts";

/** What agents see on `/mcp`. Each one costs them context on every turn. */
export const TOOLS: readonly Operation[] = [
  whoami,
  projectEnsure,
  projectList,
  factWrite,
  factSearch,
  factList,
  factGet,
  factUpdate,
  factDelete,
  factListTags,
  factHistory,
  factRestore,
  factVerify,
  projectBrief,
];

/** Everything that a caller can do. Each interface is a view of this list. */
export const OPERATIONS: readonly Operation[] = [
  ...TOOLS,
  searchPage,
  searchSuggest,
  factTrash,
  duplicateList,
  duplicateDismiss,
  activitySummary,
  activityFeed,
  projectOverview,
  projectGet,
  searchSettingsUpdate,
  projectCreate,
  projectSwitch,
  projectDelete,
  projectRestore,
  factPurge,
  changesUndo,
  citationList,
  citationRecord,
  projectExport,
  projectImport,
  orgList,
  orgCreate,
  orgUpdate,
  orgJoin,
  orgMemberList,
  orgMemberSet,
  orgMemberRemove,
  orgInvite,
  projectInvite,
  invitationList,
  invitationAccept,
  invitationDelete,
  projectUpdate,
  projectMemberList,
  projectMemberSet,
  projectMemberRemove,
  apiKeyList,
  apiKeyCreate,
  apiKeyRevoke,
  connectionList,
  connectionRevoke,
  auditList,
];

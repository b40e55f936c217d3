import { factDelete } from "../facts/operations/fact-delete.ts";
import { factGet } from "../facts/operations/fact-get.ts";
import { factHistory } from "../facts/operations/fact-history.ts";
import { factList } from "../facts/operations/fact-list.ts";
import { factListTags } from "../facts/operations/fact-list-tags.ts";
import { factRestore } from "../facts/operations/fact-restore.ts";
import { factSearch } from "../facts/operations/fact-search.ts";
import { factUpdate } from "../facts/operations/fact-update.ts";
import { factWrite } from "../facts/operations/fact-write.ts";
import { projectEnsure } from "../facts/operations/project-ensure.ts";
import { projectList } from "../facts/operations/project-list.ts";
import type { Operation } from "../identity/operation.ts";
import { whoami } from "../identity/whoami.ts";

/** Everything that a caller can do. Each interface is a view of this list. */
export const OPERATIONS: readonly Operation[] = [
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
];

-- A deleted project waits in the trash, and keeps its name, until it is erased.
ALTER TABLE projects ADD deleted_at timestamptz;

-- For a project's activity, newest first.
ALTER TABLE fact_revisions ADD project_id uuid;
UPDATE fact_revisions r SET project_id = f.project_id FROM facts f WHERE f.id = r.fact_id;
ALTER TABLE fact_revisions ALTER project_id SET NOT NULL;
CREATE INDEX fact_revisions_activity
  ON fact_revisions (project_id, created_at, fact_id, revision);

CREATE INDEX facts_trash ON facts (project_id, updated_at, id) WHERE deleted;

-- Facts that look alike and that a person has told apart. The smaller id is first.
CREATE TABLE distinct_facts (
  first_id  uuid NOT NULL REFERENCES facts ON DELETE CASCADE,
  second_id uuid NOT NULL REFERENCES facts ON DELETE CASCADE,
  PRIMARY KEY (first_id, second_id)
);

CREATE INDEX distinct_facts_second ON distinct_facts (second_id);

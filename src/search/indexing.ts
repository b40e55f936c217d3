import type { Queryable } from "../platform/database.ts";
import { sha256 } from "../platform/secrets.ts";
import { ANALYSER_VERSION } from "./analyser.ts";
import { analyseDocument, type DocumentText, lexeme } from "./document.ts";
import type { SearchIndex } from "./indexes.ts";
import { LANGUAGES } from "./languages.ts";

export interface NumberedText extends DocumentText {
  number: number;
}

/** What is sent to an embeddings endpoint for a fact. */
export function textToEmbed({ key, content }: DocumentText): string {
  return key ? `${key}\n${content}` : content;
}

/** Adds documents that the locked index does not hold, and stores its `lastNumber`. */
export async function addDocuments(
  tx: Queryable,
  index: SearchIndex,
  texts: NumberedText[],
): Promise<void> {
  const postings = {
    terms: [] as string[],
    numbers: [] as number[],
    packed: [] as number[],
  };
  const wordCounts = new Map<string, number>();
  const documents = texts.map((text) => {
    const { number } = text;
    const analysed = analyseDocument(text, LANGUAGES[index.language]);
    for (const [term, packed] of analysed.postings) {
      postings.terms.push(term);
      postings.numbers.push(number);
      postings.packed.push(packed);
    }
    for (const word of analysed.words) {
      wordCounts.set(word, (wordCounts.get(word) ?? 0) + 1);
    }

    const lexemes = [...analysed.positions]
      .map(([term, positions]) => `${lexeme(index.id, term)}:${positions}`)
      .join(" ");
    const hash = sha256(textToEmbed(text)).toString("hex");
    return {
      number,
      length: analysed.length,
      lexemes,
      words: analysed.words,
      hash,
    };
  });

  await tx.query`
    WITH given AS (
      SELECT * FROM json_to_recordset(${JSON.stringify(documents)}::text::json)
        AS d (number integer, length integer, lexemes text, words text[], hash text)
    ), documents AS (
      INSERT INTO search_documents (index_id, number, length, lexemes, words)
      SELECT ${index.id}, number, length, lexemes::tsvector, words FROM given
    ), postings AS (
      INSERT INTO search_postings (index_id, term, entry)
      SELECT ${index.id}, term, int4send(number) || int4send(packed)
      FROM unnest(${postings.terms}::text[], ${postings.numbers}::integer[],
                  ${postings.packed}::integer[]) AS p (term, number, packed)
    ), words AS (
      INSERT INTO search_words AS w (index_id, word, documents)
      SELECT ${index.id}, *
      FROM unnest(${[...wordCounts.keys()]}::text[], ${[...wordCounts.values()]}::integer[])
      ON CONFLICT (index_id, word) DO UPDATE
      SET documents = w.documents + excluded.documents
    ), vectors AS (
      INSERT INTO search_vectors AS v (index_id, number, text_hash)
      SELECT ${index.id}, number, decode(hash, 'hex') FROM given
      ON CONFLICT (index_id, number) DO UPDATE
      SET text_hash = excluded.text_hash, model = DEFAULT, vector = NULL,
          signs = NULL, busy_until = DEFAULT
      WHERE v.text_hash <> excluded.text_hash
    )
    UPDATE search_indexes
    SET documents = documents + (SELECT count(*) FROM given),
        total_length = total_length + (SELECT coalesce(sum(length), 0) FROM given),
        last_number = ${index.lastNumber},
        analyser_version = least(analyser_version, ${ANALYSER_VERSION})
    WHERE id = ${index.id}`;
}

/** Brings the locked index up to date with facts that changed or were deleted. */
export async function replaceDocuments(
  tx: Queryable,
  index: SearchIndex,
  changed: NumberedText[],
  deleted: number[] = [],
): Promise<void> {
  await removeDocuments(tx, index, [
    ...changed.map(({ number }) => number),
    ...deleted,
  ]);
  if (changed.length > 0) await addDocuments(tx, index, changed);
  if (deleted.length === 0) return;

  await tx.query`
    DELETE FROM search_vectors
    WHERE index_id = ${index.id} AND number = ANY (${deleted}::integer[])`;
}

/** Removes what was stored, not what today's analyser would store. */
async function removeDocuments(
  tx: Queryable,
  index: SearchIndex,
  numbers: number[],
): Promise<void> {
  await tx.query`
    WITH gone AS (
      DELETE FROM search_documents
      WHERE index_id = ${index.id} AND number = ANY (${numbers}::integer[])
      RETURNING *
    ), postings AS (
      DELETE FROM search_postings WHERE ctid = ANY (ARRAY(
        SELECT (SELECT p.ctid FROM search_postings p
                WHERE p.index_id = gone.index_id
                  AND p.term = substr(lexeme, strpos(lexeme, ':') + 1)
                  AND p.entry > int4send(gone.number)
                  AND p.entry < int4send(gone.number + 1))
        FROM gone, unnest(tsvector_to_array(gone.lexemes)) AS lexeme))
    ), counted AS (
      SELECT word COLLATE "C", count(*) AS fewer,
             (SELECT documents FROM search_words w
              WHERE w.index_id = ${index.id} AND w.word = given.word COLLATE "C") AS had
      FROM gone, unnest(gone.words) AS given (word)
      GROUP BY given.word
    ), last_uses AS (
      DELETE FROM search_words
      WHERE index_id = ${index.id}
        AND word = ANY (ARRAY(SELECT word FROM counted WHERE had <= fewer))
    ), other_uses AS (
      INSERT INTO search_words (index_id, word, documents)
      SELECT ${index.id}, word, had - fewer FROM counted WHERE had > fewer
      ON CONFLICT (index_id, word) DO UPDATE SET documents = excluded.documents
    )
    UPDATE search_indexes
    SET documents = documents - (SELECT count(*) FROM gone),
        total_length = total_length - (SELECT coalesce(sum(length), 0) FROM gone)
    WHERE id = ${index.id}`;
}

-- The condition is always true, but only a query on reverse(word) proves it.
-- Otherwise a plan made while the table was tiny may use this index to find a
-- word, and then reads a project's whole vocabulary for each word of a fact.
DROP INDEX search_words_endings;
CREATE INDEX search_words_endings ON search_words (index_id, reverse(word))
  WHERE reverse(word) IS NOT NULL;

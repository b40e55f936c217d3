const { user = "", csrf = "", url = "", databases } = document.body.dataset;

/** What the server put on the page. */
export const session = {
  user,
  csrf,
  url,
  hasDatabases: databases === "on",
} as const;

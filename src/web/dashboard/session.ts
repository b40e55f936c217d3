const { user = "", csrf = "", url = "" } = document.body.dataset;

/** What the server put on the page. */
export const session = { user, csrf, url } as const;

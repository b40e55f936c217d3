/** Where a failed tool call says what kind of error it was, for programs. */
export const ERROR_CODE_META = "starlogz/error";

/** An operation failed for a reason that the user can act on. The message says what to do next. */
export class AdminError extends Error {}

/** The request itself is wrong, and nothing was changed. */
export class UsageError extends AdminError {}

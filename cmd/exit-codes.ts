export const EXIT_OK = 0;
/** A problem was found, or the operation failed. */
export const EXIT_FAILED = 1;
export const EXIT_USAGE = 2;

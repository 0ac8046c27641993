// docs/scripting.md lists these.

// The same as Lua 5.1's.
export const MAX_CALL_DEPTH = 20_000;
/** Calls through library functions and metamethods, coroutines within coroutines, and blocks within blocks. */
export const MAX_NESTING = 200;
export const MAX_LOCALS = 200;
export const MAX_UPVALUES = 60;
export const MAX_EXPRESSION_LIST = 250;
/** What one library function may return. */
export const MAX_RESULTS = 8000;
export const MAX_TABLE_BITS = 26;

/** What one call may be given. Arguments travel on JavaScript's stack. */
export const MAX_ARGUMENTS = 32_000;
/** Redis's largest value, less what V8 needs for a string's header. */
export const MAX_STRING_BYTES = 512 * 1024 * 1024 - 32;
/** Of JSON, MessagePack and replies. */
export const MAX_DATA_DEPTH = 2000;
/** How much one run may grow the heap, on a machine that has four times as much. */
export const MAX_HEAP_GROWTH_BYTES = 2 * 1024 * 1024 * 1024;
/** What each table that a decoder makes is charged as, so that small input cannot become a huge heap unchecked. */
export const DECODED_BYTES_PER_TABLE = 128;

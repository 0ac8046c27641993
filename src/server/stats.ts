/** Scripts can invent error codes, so only this many are told apart. */
const MAX_ERROR_CODES = 128;

/** The counters that CONFIG RESETSTAT clears. */
export class Stats {
  connections = 0;
  rejectedConnections = 0;
  commands = 0;
  /** Without those inside EXEC and scripts, which are part of their callers' time. */
  commandMs = 0;
  reads = 0;
  writes = 0;
  inputBytes = 0;
  outputBytes = 0;
  errorReplies = 0;
  queryLimitDisconnections = 0;
  outputLimitDisconnections = 0;
  evictedClients = 0;
  readonly errorsByCode = new Map<string, number>();

  countError(message: string): void {
    this.errorReplies++;
    const code = /^[^ \r\n]{1,31}(?= )/.exec(message)?.[0] ?? "ERR";
    const count = this.errorsByCode.get(code);
    if (count !== undefined || this.errorsByCode.size < MAX_ERROR_CODES) this.errorsByCode.set(code, (count ?? 0) + 1);
  }
}

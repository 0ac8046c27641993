/**
 * Thrown by a command to answer with an error. The message is a byte string that starts with the code, such as "ERR".
 * It is no `Error`, because an expected reply should not pay for a stack trace.
 */
export class ReplyError {
  readonly message: string;

  constructor(message: string) {
    this.message = message;
  }
}

export const SYNTAX_ERROR = new ReplyError("ERR syntax error");
export const WRONG_TYPE = new ReplyError("WRONGTYPE Operation against a key holding the wrong kind of value");
export const NOT_AN_INTEGER = new ReplyError("ERR value is not an integer or out of range");
export const NOT_A_FLOAT = new ReplyError("ERR value is not a valid float");
export const SUM_OVERFLOWS = new ReplyError("ERR increment or decrement would overflow");
export const SUM_NOT_FINITE = new ReplyError("ERR increment would produce NaN or Infinity");
export const TOO_MANY_KEYS = new ReplyError("ERR Number of keys can't be greater than number of args");
export const STILL_LOADING = new ReplyError("LOADING Redis is loading the dataset in memory");
export const NO_SUCH_KEY = new ReplyError("ERR no such key");

export function wrongArity(commandName: string): ReplyError {
  return new ReplyError(`ERR wrong number of arguments for '${commandName}' command`);
}

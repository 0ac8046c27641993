/** The node cannot start. The message is for the user. */
export class StartupError extends Error {}

export type Signal = "SIGTERM" | "SIGINT" | "SIGHUP";

export interface ChildExit {
  /** Null if a signal ended the child. */
  readonly code: number | null;
  readonly signal: string | null;
}

export interface Child {
  readonly pid: number;
  /** Rejects if the program could not be started. */
  readonly exited: Promise<ChildExit>;
  kill(signal: Signal | "SIGKILL"): void;
}

export interface SpawnOptions {
  /** Lets the child outlive this process, in a session of its own. Default: false. */
  readonly detached?: boolean;
  /** Added to this process's environment. */
  readonly environment?: Readonly<Record<string, string>>;
}

export interface Process {
  readonly pid: number;
  /** The program and leading arguments that run rts again. */
  readonly selfCommand: readonly string[];
  /** Such as "bun 1.5.0". */
  readonly runtime: string;
  /** Such as "Linux 6.1.0 x86_64". */
  readonly system: string;
  environment(name: string): string | undefined;
  folder(): string;
  changeFolder(path: string): void;
  cpuSeconds(): { user: number; system: number };
  /** Raises the limit on open files towards `wanted`, and returns the limit now in force. */
  raiseFileLimit(wanted: number): number;
  /** All of standard input. */
  readInput(): Uint8Array;
  writeOutput(bytes: Uint8Array): void;
  /** To a Unix datagram socket, such as systemd's or syslog's; "@" starts an abstract name. False if it failed. */
  sendDatagram(path: string, text: string): boolean;
  /** Returns a function that removes the handler. */
  onSignal(signal: Signal, handler: () => void): () => void;
  /** No shell is involved, and the child has no standard streams. */
  spawn(command: readonly string[], options?: SpawnOptions): Child;
  exit(code: number): void;
}

export const MAX_PORT = 65_535;

export interface Address {
  /** An IP address, or the path of a Unix socket, whose port is 0. */
  readonly host: string;
  readonly port: number;
}

/** No method is called from inside a call to the connection, nor after `close`. */
export interface ConnectionHandler {
  /** A dialled connection is established. */
  onOpen?(): void;
  /** The first `length` bytes are new. The handler may change them; the buffer is reused once it returns. */
  onData(bytes: Buffer, view: DataView, length: number): void;
  /** There is room again after a short write. */
  onDrain(): void;
  /** The peer has finished sending, and may still be reading. Without this method the connection closes. */
  onEnd?(): void;
  /** The peer left, or the connection or the dial failed. */
  onClose(error?: Error): void;
}

export interface Connection {
  /** Can be replaced when the connection changes hands. */
  handler: ConnectionHandler;
  readonly kind: "tcp" | "unix" | "tls";
  readonly remote: Address;
  readonly local: Address;
  /** -1 where the runtime hides it. */
  readonly descriptor: number;
  /** Returns how many bytes were taken. After a short write, wait for `onDrain`. Nothing is taken before `onOpen`. */
  write(bytes: Uint8Array, start: number, end: number): number;
  setReading(enabled: boolean): void;
  /** On by default. */
  setNoDelay(enabled: boolean): void;
  setKeepAlive(idleSeconds: number): void;
  /** Bytes already taken are still sent. */
  close(): void;
}

export type TlsVersion = "TLSv1" | "TLSv1.1" | "TLSv1.2" | "TLSv1.3";

/** Certificates and keys are PEM text, not paths. */
export interface TlsOptions {
  readonly certificate?: string;
  readonly key?: string;
  readonly passphrase?: string;
  /** Whom to trust. Default: the runtime's public authorities. */
  readonly authorities?: readonly string[];
  /** Whether the peer must show a trusted certificate. With "optional", one that is shown must be. Default: "yes". */
  readonly verifiesPeer?: "yes" | "optional" | "no";
  /** Sent when dialling. As in Redis, a certificate's chain is checked but its host name is not. */
  readonly serverName?: string;
  readonly ciphers?: string;
  readonly prefersOwnCiphers?: boolean;
  readonly minVersion?: TlsVersion;
  readonly maxVersion?: TlsVersion;
}

/** Either `path`, or `host` and `port`. */
export interface ListenOptions {
  readonly host?: string;
  /** 0 picks a free port. */
  readonly port?: number;
  readonly path?: string;
  /** Of the Unix socket. */
  readonly permissions?: number;
  /** Default: 511. */
  readonly backlog?: number;
  /** A connection is accepted only once its handshake has succeeded. */
  readonly tls?: TlsOptions;
}

export interface Listener {
  readonly address: Address;
  close(): void;
}

/** Either `path`, or `host` (a name or an IP address) and `port`. */
export interface DialOptions {
  readonly host?: string;
  readonly port?: number;
  readonly path?: string;
  readonly sourceHost?: string;
  readonly tls?: TlsOptions;
}

export interface Net {
  /** `accept` must set the connection's handler, or close it. */
  listen(options: ListenOptions, accept: (connection: Connection) => void): Promise<Listener>;
  dial(options: DialOptions, handler: ConnectionHandler): Connection;
  /** The IP addresses of a host name. */
  resolve(host: string): Promise<string[]>;
  /** Rejects if the certificate and key cannot be used. */
  checkTls(options: TlsOptions): Promise<void>;
}

export const IGNORING_HANDLER: ConnectionHandler = { onData() {}, onDrain() {}, onClose() {} };

export function formatAddress({ host, port }: Address): string {
  return host.includes(":") ? `[${host}]:${port}` : `${host}:${port}`;
}

/** The form in which the system reports a peer's address. Undefined if `text` is no IP address. */
export function canonicalIp(text: string): string | undefined {
  if (/^((25[0-5]|(2[0-4]|1\d|[1-9])?\d)(\.(?!$)|$)){4}$/.test(text)) return text;
  return /^[0-9a-f:.]+$/i.test(text) ? URL.parse(`http://[${text}]`)?.hostname.slice(1, -1) : undefined;
}

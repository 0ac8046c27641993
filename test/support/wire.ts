import { connect } from "node:net";

/** An error reply. It is returned, not thrown, so that it can be compared. */
export class ErrorReply {
  constructor(readonly error: string) {}
}

export function encodeCommand(words) {
  const texts = words.map((word) => (word instanceof Uint8Array ? Buffer.from(word).toString("latin1") : `${word}`));
  return `*${texts.length}\r\n${texts.map((text) => `$${text.length}\r\n${text}\r\n`).join("")}`;
}

/** Returns [value, end], or undefined if the reply is not whole yet. Maps become flat arrays, as in RESP2. */
function decode(input, at) {
  const lineEnd = input.indexOf("\r\n", at);
  if (lineEnd < 0) return undefined;
  const [type, line, next] = [input[at], input.slice(at + 1, lineEnd), lineEnd + 2];
  if (type === "_" || ("$*".includes(type) && line === "-1")) return [null, next];
  if (type === "-") return [new ErrorReply(line), next];
  if (type === ":") return [Number.isSafeInteger(Number(line)) ? Number(line) : BigInt(line), next];
  if (type === "#") return [line === "t", next];
  if ("$=".includes(type)) {
    const end = next + Number(line);
    return input.length < end + 2 ? undefined : [input.slice(type === "=" ? next + 4 : next, end), end + 2];
  }
  if (!"*~>%|".includes(type)) return [line, next];
  const items = [];
  let end = next;
  for (let left = Number(line) * ("%|".includes(type) ? 2 : 1); left > 0; left--) {
    const item = decode(input, end);
    if (!item) return undefined;
    items.push(item[0]);
    end = item[1];
  }
  return type === "|" ? decode(input, end) : [items, end];
}

/** A RESP client that shares no code with the product. Strings are latin1, one character a byte. */
export class Wire {
  #input = "";
  #waiting = [];
  closed = false;

  static open(port, host = "127.0.0.1") {
    return new Promise<Wire>((resolve, reject) => {
      const socket = connect(typeof port === "string" ? { path: port } : { port, host, noDelay: true });
      socket.once("error", reject).once("connect", () => resolve(new Wire(socket)));
    });
  }

  constructor(readonly socket) {
    socket.on("data", (data) => {
      this.#input += data.toString("latin1");
      this.#deliver();
    });
    socket.on("error", () => {});
    socket.on("close", () => {
      this.closed = true;
      this.#deliver();
    });
  }

  #deliver() {
    let at = 0;
    while (this.#waiting.length > 0) {
      const reply = decode(this.#input, at);
      if (!reply) break;
      this.#waiting.shift().resolve({ value: reply[0], raw: this.#input.slice(at, reply[1]) });
      at = reply[1];
    }
    this.#input = this.#input.slice(at);
    if (this.closed) for (const { reject } of this.#waiting.splice(0)) reject(new Error("connection closed"));
  }

  write(text) {
    this.socket.write(Buffer.from(text, "latin1"));
  }

  send(...words) {
    this.write(encodeCommand(words));
  }

  /** The next reply, decoded and as it was sent. */
  next() {
    const waiter = Promise.withResolvers<{ value; raw: string }>();
    this.#waiting.push(waiter);
    this.#deliver();
    return waiter.promise;
  }

  async read() {
    return (await this.next()).value;
  }

  call(...words) {
    this.send(...words);
    return this.read();
  }

  async raw(...words) {
    this.send(...words);
    return (await this.next()).raw;
  }

  pipeline(commands) {
    this.write(commands.map(encodeCommand).join(""));
    return Promise.all(commands.map(() => this.read()));
  }

  /** The fields of INFO, or of another command that answers with `name:value` lines. */
  async info(...command) {
    const lines = (await this.call(...(command.length > 0 ? command : ["INFO", "everything"]))).split("\r\n");
    return Object.fromEntries(lines.map((line) => line.match(/^([^#:]+):(.*)/)?.slice(1)).filter(Boolean));
  }

  close() {
    this.socket.destroy();
  }

  [Symbol.dispose]() {
    this.close();
  }
}

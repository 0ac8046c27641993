import { CommandWriter } from "../../aof/command-writer.ts";
import { AofScanner, parseTimestamp } from "../../aof/scanner.ts";
import { BlockPool } from "../../bytes/block-pool.ts";
import { toByteString } from "../../bytes/latin1.ts";
import { quoteWord } from "../../bytes/words.ts";
import type { Args } from "../../resp/args.ts";
import { Writer } from "../../resp/writer.ts";
import { AdminError } from "../errors.ts";
import { readAof, scanChunk } from "./aof-files.ts";
import { drain, type Sink } from "./dump.ts";
import { writeJsonText } from "./json-lines.ts";
import { type Chunks, unreadable } from "./source.ts";

export type AofDumpFormat = "json" | "resp" | "text";

/** Prints the commands of one file of an AOF. An RDB at its start is shown as the commands that would make its data. */
export class AofDumper {
  readonly #name: string;
  readonly #format: AofDumpFormat;
  readonly #sink: Sink;
  readonly #output = new Writer(new BlockPool());
  #dbId = 0;
  #timestamp: number | null = null;

  constructor(name: string, format: AofDumpFormat, sink: Sink) {
    this.#name = toByteString(JSON.stringify(name));
    this.#format = format;
    this.#sink = sink;
  }

  async dump(chunks: Chunks): Promise<void> {
    const preamble = new CommandWriter(new Writer(new BlockPool()), new BlockPool());
    const preambleScanner = new AofScanner();
    const showPreamble = (bytes: Uint8Array): void => {
      scanChunk(preambleScanner, bytes, { item: (_, { args }) => this.#command(args, null) });
    };
    const afterChunk = (): void => {
      drain(preamble.buffer, showPreamble);
      drain(this.#output, this.#sink);
    };
    const item = (kind: string, { args, itemOffset, annotation }: AofScanner): boolean =>
      kind === "command" ? this.#command(args, itemOffset) : this.#annotation(annotation);
    const { rdbFault, scanner } = await readAof(chunks, { preamble, item, afterChunk });
    afterChunk();
    if (rdbFault) throw unreadable(rdbFault);
    if (scanner.pendingBytes === 0) return;
    const fault = scanner.fault || "the last command is cut short";
    throw new AdminError(`Cannot read on at offset ${scanner.offset}: ${fault}. Run 'rts aof check'.`);
  }

  #annotation(line: string): boolean {
    const second = parseTimestamp(line);
    this.#timestamp = second ?? this.#timestamp;
    if (second !== undefined && this.#format === "text") this.#output.rawText(`${line}\n`);
    return true;
  }

  #command(args: Args, offset: number | null): boolean {
    const output = this.#output;
    if (this.#format === "resp") {
      output.command(args);
    } else if (this.#format === "text") {
      const words = args.texts().map((word) => (/^[!#-&(-[\]-~]+$/.test(word) ? word : quoteWord(word)));
      output.rawText(`${words.join(" ")}\n`);
    } else {
      if (args.count === 2 && args.lower(0) === "select") this.#dbId = Number(args.text(1)) | 0;
      output.rawText(`{"file":${this.#name},"offset":${offset},"timestamp":${this.#timestamp},"db":${this.#dbId}`);
      for (let index = 0; index < args.count; index++) {
        writeJsonText(
          output.rawText(index === 0 ? ',"command":[' : ","),
          args.block,
          args.start(index),
          args.length(index),
        );
      }
      output.rawText("]}\n");
    }
    return true;
  }
}

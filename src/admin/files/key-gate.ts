import type { Packed } from "../../rdb/packed.ts";
import type { Span } from "../../rdb/span.ts";
import type { StreamNode } from "../../rdb/stream-node.ts";
import { type DataVisitor, type KeyEntry, QuietVisitor, type StreamState } from "../../rdb/visitor.ts";

/** Passes each key's events to the visitor that `route` picks for it, if any. */
export abstract class KeyGate implements DataVisitor {
  readonly #nobody = new QuietVisitor();
  #sink: DataVisitor = this.#nobody;

  protected abstract route(entry: KeyEntry): DataVisitor | undefined;

  beginKey(entry: KeyEntry): void {
    this.#sink = this.route(entry) ?? this.#nobody;
    this.#sink.beginKey(entry);
  }

  string(value: Span): void {
    this.#sink.string(value);
  }

  element(value: Span): void {
    this.#sink.element(value);
  }

  member(name: Span, score: number): void {
    this.#sink.member(name, score);
  }

  field(name: Span, value: Span, expiryMs: number): void {
    this.#sink.field(name, value, expiryMs);
  }

  packed(values: Packed): void {
    this.#sink.packed(values);
  }

  streamNode(node: StreamNode): void {
    this.#sink.streamNode(node);
  }

  streamState(state: StreamState): void {
    this.#sink.streamState(state);
  }

  moduleValue(name: string): void {
    this.#sink.moduleValue?.(name);
  }

  endKey(entry: KeyEntry): void {
    this.#sink.endKey(entry);
  }
}

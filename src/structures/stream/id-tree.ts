import { Block } from "../../bytes/block.ts";
import type { Handle } from "../handle.ts";
import { RankedTree } from "../ranked-tree.ts";
import { ID_BYTES, orderKeyOf, readId, type StreamId, writeId } from "./id.ts";

/** Ranked trees whose items are named by stream ids. */
export class IdTree extends RankedTree {
  readonly #name = Block.ofSize(ID_BYTES);

  /** A cell that is in no tree yet. */
  createItem(id: StreamId, fieldBytes: number): Handle {
    return this.cells.create(this.#spell(id), 0, ID_BYTES, fieldBytes);
  }

  idOf(item: Handle): StreamId {
    return readId(this.cells.block(item), this.cells.nameStart(item));
  }

  insertItem(tree: Handle, item: Handle): void {
    this.insert(tree, orderKeyOf(this.idOf(item)), item);
  }

  removeItem(tree: Handle, item: Handle): void {
    this.remove(tree, orderKeyOf(this.idOf(item)), item);
  }

  /** NULL if there is none. */
  findId(tree: Handle, id: StreamId): Handle {
    return this.find(tree, orderKeyOf(id), this.#spell(id), 0, ID_BYTES);
  }

  countBelowId(tree: Handle, id: StreamId, orEqual: boolean): number {
    return this.countBelow(tree, orderKeyOf(id), this.#spell(id), 0, ID_BYTES, orEqual);
  }

  #spell(id: StreamId): Block {
    writeId(this.#name, 0, id);
    return this.#name;
  }
}

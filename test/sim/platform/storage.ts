import { basename, dirname } from "node:path";
import { systemError } from "../../../src/platform/errors.ts";

/** A file's bytes, and what of them would outlast a power cut. */
export class Inode {
  bytes = Buffer.alloc(0);
  length = 0;
  #syncedLength = 0;
  /** The synced contents, once a truncation or an overwrite has changed them. */
  #replaced: Buffer | undefined;

  constructor(readonly permissions = 0o644) {}

  get contents() {
    return this.bytes.subarray(0, this.length);
  }

  get syncedContents() {
    return this.#replaced ?? this.bytes.subarray(0, this.#syncedLength);
  }

  write(position: number, bytes: Uint8Array) {
    this.#keepSynced(position);
    this.#resize(Math.max(this.length, position + bytes.length));
    this.bytes.set(bytes, position);
  }

  truncate(length: number) {
    this.#keepSynced(length);
    this.#resize(length);
  }

  /** A sync covers only what was written before it began. */
  sync(length = this.length) {
    this.#syncedLength = Math.max(this.#replaced ? 0 : this.#syncedLength, Math.min(length, this.length));
    this.#replaced = undefined;
  }

  /** Unsynced bytes are lost, kept, or torn anywhere; a torn tail may read as zeros. */
  afterPowerCut(random, zeroFills: boolean) {
    const survivor = new Inode(this.permissions);
    if (this.#replaced && random.chance(0.5)) {
      survivor.write(0, this.#replaced);
    } else {
      const safe = Math.min(this.#syncedLength, this.length);
      const kept = random.pick([safe, this.length, safe + random.below(this.length - safe + 1)]);
      survivor.write(0, this.bytes.subarray(0, kept));
      if (zeroFills && random.chance(0.25)) survivor.truncate(this.length);
    }
    survivor.sync();
    return survivor;
  }

  #keepSynced(from: number) {
    if (from >= this.#syncedLength) return;
    this.#replaced ??= Buffer.from(this.bytes.subarray(0, this.#syncedLength));
    this.#syncedLength = from;
  }

  #resize(length: number) {
    if (length > this.bytes.length) this.bytes = Buffer.concat([this.contents], 2 * length);
    this.bytes.fill(0, Math.min(this.length, length), length);
    this.length = length;
  }
}

/** A folder's entries now, and after each change since it was last synced. A power cut leaves one of those states. */
export class Folder {
  states = [new Map<string, Inode | Folder>()];

  get entries() {
    return this.states.at(-1);
  }

  change(edit: (entries: Map<string, Inode | Folder>) => void) {
    this.states.push(new Map(this.entries));
    edit(this.entries);
  }

  sync() {
    this.states = [this.entries];
  }

  afterPowerCut(random, zeroFills: boolean) {
    const survivor = new Folder();
    for (const [name, entry] of random.pick(this.states))
      survivor.entries.set(name, entry.afterPowerCut(random, zeroFills));
    return survivor;
  }

  get usedBytes() {
    return [...this.entries.values()].reduce(
      (sum, entry) => sum + (entry instanceof Folder ? entry.usedBytes : entry.length),
      0,
    );
  }

  find(path: string): Inode | Folder | undefined {
    const names = path.split("/").filter(Boolean);
    return names.reduce((entry, name) => (entry instanceof Folder ? entry.entries.get(name) : undefined), this);
  }

  /** The folder that holds `path`, and the name within it. */
  parentOf(path: string): [Folder, string] {
    const parent = this.find(dirname(path));
    if (!(parent instanceof Folder)) throw systemError("ENOENT");
    return [parent, basename(path)];
  }
}

/** One machine's storage and its faults. */
export class Storage {
  root = new Folder();
  capacityBytes = Number.POSITIVE_INFINITY;
  failsWrites = false;
  failsSyncs = false;
  /** Whether a power cut can leave zeros where unsynced bytes were, as some file systems do. */
  zeroFills = false;
  /** The longest that a background write or sync takes. */
  latencyMs = 4;
  /** Is called before every operation that changes or syncs anything, and may crash the machine there. */
  beforeChange: (operation: string, path: string) => void = () => {};

  /** Puts a synced file, and its folders, in place. */
  put(path: string, contents: string | Uint8Array) {
    let folder = this.root;
    for (const name of dirname(path).split("/").filter(Boolean)) {
      if (!folder.entries.has(name)) folder.entries.set(name, new Folder());
      folder = folder.entries.get(name) as Folder;
    }
    const inode = new Inode();
    inode.write(0, Buffer.from(contents));
    inode.sync();
    folder.entries.set(basename(path), inode);
  }

  /** The file as the worst power cut would leave it now. */
  readSynced(path: string) {
    const [parent, name] = this.root.parentOf(path);
    const entry = parent.states[0].get(name);
    return entry instanceof Inode ? entry.syncedContents : undefined;
  }

  read(path: string) {
    const entry = this.root.find(path);
    return entry instanceof Inode ? Buffer.from(entry.contents) : undefined;
  }
}

import { Type } from "../keyspace/encoding.ts";
import { BadValue } from "./fault.ts";

/** The byte that says how a value is laid out. */
export const RdbType = {
  String: 0,
  List: 1,
  Set: 2,
  SortedSetWithTextScores: 3,
  Hash: 4,
  SortedSet: 5,
  UnskippableModule: 6,
  Module: 7,
  HashZipmap: 9,
  ListZiplist: 10,
  SetIntset: 11,
  SortedSetZiplist: 12,
  HashZiplist: 13,
  ListOfZiplists: 14,
  Stream1: 15,
  HashListpack: 16,
  SortedSetListpack: 17,
  ListOfListpacks: 18,
  Stream2: 19,
  SetListpack: 20,
  Stream3: 21,
  /** In Redis's own files this number is a release candidate's form of ExpiringHash. */
  ValkeyExpiringHash: 22,
  ExpiringHash: 24,
  ExpiringHashListpack: 25,
  Stream4: 26,
} as const;
export type RdbType = (typeof RdbType)[keyof typeof RdbType];

export const Opcode = {
  /** Key metadata in Redis, a slot import in Valkey. */
  ForkSpecific: 243,
  SlotInfo: 244,
  Function: 245,
  CandidateFunction: 246,
  ModuleAux: 247,
  Idle: 248,
  Frequency: 249,
  Aux: 250,
  ResizeDb: 251,
  ExpiryMs: 252,
  ExpirySeconds: 253,
  SelectDb: 254,
  End: 255,
} as const;

// The first byte of a length: | 00 | 6 bits |, | 01 | 14 bits |, a wider number follows, or | 11 | a string's form |.
export const LENGTH_14_BITS = 0x40;
export const LENGTH_32_BITS = 0x80;
export const LENGTH_64_BITS = 0x81;
export const StringForm = { Int8: 0xc0, Int16: 0xc1, Int32: 0xc2, Lzf: 0xc3 } as const;

/** What a node of a ListOfListpacks holds. */
export const NodeKind = { Plain: 1, Packed: 2 } as const;

/** The first version that has each feature. */
export const Version = {
  Checksum: 5,
  Streams: 9,
  Listpacks: 10,
  Functions: 10,
  ActiveTime: 11,
  SetListpack: 11,
  FieldExpiry: 12,
  NewestRedis: 13,
  Valkey: 80,
} as const;

export const HEADER_BYTES = 9;

export function isReadableVersion(version: number): boolean {
  return (version >= 1 && version <= Version.NewestRedis) || version === Version.Valkey;
}

export function headerOf(version: number): string {
  return version === Version.Valkey ? "VALKEY080" : `REDIS${String(version).padStart(4, "0")}`;
}

/** The version that a file's first HEADER_BYTES state. Throws BadValue unless rts can read it. */
export function parseHeader(header: string): number {
  const match = /^(?:REDIS(\d{4})|VALKEY(\d{3}))$/.exec(header);
  if (!match) throw new BadValue("wrong signature: this is no RDB");
  const version = Number(match[1] ?? match[2]);
  if (isReadableVersion(version) && header === headerOf(version)) return version;
  throw new BadValue(`can't handle RDB format version ${version}`, "unsupported");
}

/** Whether a file that starts with these bytes is an RDB. */
export function hasRdbSignature(head: string): boolean {
  return head.startsWith("REDIS") || head.startsWith("VALKEY");
}

/** In place of a Type, for a module's value. */
export const MODULE_TYPE = -1;

/** Undefined for a byte that is no value's. */
export function typeOf(rdbType: number): Type | typeof MODULE_TYPE | undefined {
  switch (rdbType) {
    case RdbType.String:
      return Type.String;
    case RdbType.List:
    case RdbType.ListZiplist:
    case RdbType.ListOfZiplists:
    case RdbType.ListOfListpacks:
      return Type.List;
    case RdbType.Set:
    case RdbType.SetIntset:
    case RdbType.SetListpack:
      return Type.Set;
    case RdbType.SortedSetWithTextScores:
    case RdbType.SortedSet:
    case RdbType.SortedSetZiplist:
    case RdbType.SortedSetListpack:
      return Type.SortedSet;
    case RdbType.Hash:
    case RdbType.HashZipmap:
    case RdbType.HashZiplist:
    case RdbType.HashListpack:
    case RdbType.ValkeyExpiringHash:
    case RdbType.ExpiringHash:
    case RdbType.ExpiringHashListpack:
      return Type.Hash;
    case RdbType.Stream1:
    case RdbType.Stream2:
    case RdbType.Stream3:
    case RdbType.Stream4:
      return Type.Stream;
    case RdbType.Module:
      return MODULE_TYPE;
    default:
      return undefined;
  }
}

export function hasFieldExpiry(rdbType: RdbType): boolean {
  return rdbType >= RdbType.ValkeyExpiringHash && rdbType <= RdbType.ExpiringHashListpack;
}

/**
 * An AUX field right after a stream whose version has no place for its consumers' active times: all of them, in order.
 * Other servers pass over it, in a file as after a payload's value.
 */
export const ACTIVE_TIMES_FIELD = "rts-active-times";

/** The latest time at which a hash field can expire. */
export const MAX_FIELD_EXPIRY_MS = 2 ** 48 - 1;

import { createHash, timingSafeEqual } from "node:crypto";
import { encodeLatin1 } from "./latin1.ts";

/** The SHA-256 of a byte string, in hex: the form in which passwords are kept. */
export function hashPassword(password: string): string {
  return createHash("sha256").update(encodeLatin1(password)).digest("hex");
}

/** The time that it takes says nothing about the hashes, nor about which of them matched. */
export function matchesAnyHash(password: string, hashes: Iterable<string>): boolean {
  const given = encodeLatin1(hashPassword(password));
  let matches = false;
  for (const hash of hashes) matches = timingSafeEqual(given, encodeLatin1(hash)) || matches;
  return matches;
}

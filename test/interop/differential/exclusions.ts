// What is left out because Redis 8.0 has a fault there that rts does not copy.

const argumentAfter = (words, keyword) => words[words.findIndex((word) => word.toUpperCase() === keyword) + 1];

const FAULTS = [
  // On a listpack, it cuts the index to 32 bits and overwrites some other element.
  (words) => words[0] === "LSET" && Math.abs(words[2]) >= 2 ** 31,
  // A negative offset gives nothing on a listpack, as documented, but not on a skiplist.
  (words) => /^Z.*RANGE/.test(words[0]) && argumentAfter(words, "LIMIT") < 0,
  // Its check overflows near the least integer, which then saturates to the largest value.
  (words) => words[0] === "BITFIELD" && words.some((word) => word <= -(2 ** 63)),
];

export function meetsFaultOfRedis(words) {
  return FAULTS.some((matches) => matches(words));
}

/** A BITFIELD that only lengthens its string is a change that Redis reports to nobody. */
export function isComparableEvent(channel) {
  return !channel.endsWith(":setbit");
}

const EDGE_BYTES = [0, 1, 0x0a, 0x0d, 0x20, 0x22, 0x3f, 0x40, 0x7f, 0x80, 0x81, 0xc0, 0xc3, 0xf0, 0xf4, 0xfe, 0xff];
const EDGE_NUMBERS = [
  "0",
  "-1",
  "65536",
  "2147483647",
  "4294967296",
  "9007199254740993",
  "18446744073709551616",
  "1e999",
  "",
];

function splice(bytes, at, removed, added) {
  return Buffer.concat([bytes.subarray(0, at), added, bytes.subarray(at + removed)]);
}

const MUTATIONS = [
  (bytes, at, random) => splice(bytes, at, 1, Buffer.of(bytes[at] ^ (1 << random.below(8)))),
  (bytes, at, random) => splice(bytes, at, 1, Buffer.of(bytes[at] + random.pick([1, -1]))),
  (bytes, at, random) => splice(bytes, at, 1, Buffer.of(random.pick(EDGE_BYTES))),
  (bytes, at, random) => splice(bytes, at, 4, Buffer.alloc(4, random.pick(EDGE_BYTES))),
  (bytes, at, random) => splice(bytes, at, 1 + random.below(16), Buffer.alloc(0)),
  (bytes, at) => bytes.subarray(0, at),
  (bytes, at, random, other) => {
    const from = random.below(other.length);
    return splice(bytes, at, random.below(2) * 8, other.subarray(from, from + 1 + random.below(32)));
  },
  (bytes, at, random) => {
    const digits = /\d+/.exec(bytes.toString("latin1", at, at + 64));
    return splice(bytes, at + (digits?.index ?? 0), digits?.[0].length ?? 0, Buffer.from(random.pick(EDGE_NUMBERS)));
  },
];

/** One of the samples with a few faults. Most get only one, so that parsing goes deep before it fails. */
export function mutate(samples, random) {
  let bytes = random.pick(samples);
  for (let left = random.pick([1, 1, 1, 2, 2, 5]); left > 0; left--) {
    bytes = random.pick(MUTATIONS)(bytes, random.below(bytes.length), random, random.pick(samples));
  }
  return bytes;
}

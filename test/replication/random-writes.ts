const LIBRARY =
  "#!lua name=lib\nredis.register_function('push', function(k, a) return redis.call('RPUSH', k[1], a[1]) end)";

/** Writes of every type, those whose effects are not deterministic too. Nothing expires during a test. */
export function randomWrites(random, count, { hasFieldExpiry = false } = {}) {
  const key = (type) => `${type}:${random.below(4)}`;
  const word = () =>
    random.chance(0.5) ? random.below(300) : `w\xff${random.below(300)}`.padEnd(random.below(90), "x");
  const words = (most) => Array.from({ length: 1 + random.below(most) }, word);
  const makers = [
    () => [["SELECT", random.below(3)]],
    () => [["SET", key("string"), word(), ...(random.chance(0.5) ? ["EX", 5000] : [])]],
    () => [["APPEND", key("string"), word()]],
    () => [["INCRBYFLOAT", key("number"), random.below(100) / 10]],
    () => [["SETBIT", key("bits"), random.below(5000), 1]],
    () => [["RPUSH", key("list"), ...words(60)]],
    () => [["LMOVE", key("list"), key("list"), "LEFT", "RIGHT"]],
    () => [["SADD", key("set"), ...words(60)]],
    () => [["SPOP", key("set"), 3]],
    () => [["ZADD", key("zset"), ...words(60).flatMap((member) => [random.below(1000) / 4, member])]],
    () => [["ZPOPMIN", key("zset")]],
    () => [["HSET", key("hash"), ...words(20).flatMap((name) => [name, word()])]],
    () => (hasFieldExpiry ? [["HEXPIRE", key("hash"), 5000, "FIELDS", 3, word(), word(), word()]] : []),
    () => [["XADD", key("stream"), "MAXLEN", "~", 20, "*", "field", word()]],
    () => [["XGROUP", "CREATE", key("stream"), "group", 0, "MKSTREAM"]],
    () => [["XREADGROUP", "GROUP", "group", `reader${random.below(2)}`, "COUNT", 2, "STREAMS", key("stream"), ">"]],
    () => [["PFADD", key("hll"), ...words(5)]],
    () => [["EXPIRE", key(random.pick(["list", "set", "hash"])), 5000]],
    () => (random.chance(0.2) ? [["DEL", key(random.pick(["list", "set", "zset", "hash"]))]] : []),
    () => [["MULTI"], ["INCR", key("counter")], ["SELECT", random.below(3)], ["INCR", key("counter")], ["EXEC"]],
    () => [
      ["EVAL", "redis.call('SET', KEYS[1], redis.call('TIME')[2]) redis.call('SPOP', KEYS[2])", 2, "time", key("set")],
    ],
    () => [
      ["FUNCTION", "LOAD", "REPLACE", LIBRARY],
      ["FCALL", "push", 1, key("list"), word()],
    ],
  ];
  return Array.from({ length: count }, () => random.pick(makers)()).flat();
}

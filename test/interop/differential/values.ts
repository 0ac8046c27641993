const INT64_EDGES = ["9223372036854775807", "-9223372036854775808", "9223372036854775806", "-9223372036854775807"];
const WIDTH_EDGES = [127, 128, -1, 4095, 4096, -4096, -4097, 32767, 32768, -32769, 8388608, 2147483647, 2147483648];
const NOT_INTEGERS = ["", "abc", "1.5", "+1", "01", "-0", " 1", "1 ", "9223372036854775808", "1e2"];
const ODD_FLOATS = ["inf", "-inf", "+inf", "0", "1e20", "-1e-7", "1e308", "3.0e3", ".5", "5.", "9007199254740993"];
const NOT_FLOATS = ["", "nan", "abc", "1x", " 1", "1e400", "--1"];
/** The year 2100: nothing expires while the test runs. */
const FAR_SECOND = 4_102_444_800;

const KEY_FAMILIES = ["str", "num", "bits", "list", "set", "hash", "zset", "geo", "stream"];

/** What a word in a damaged command may become. None of these makes a reply depend on the clock. */
export const JUNK = [...NOT_INTEGERS, ...INT64_EDGES, 0, 1, -1, 2, "nan", "(", "nx", "xx", "count", "limit", "fields"];

/** The placeholders of the templates, each a function that draws a word or several. */
export function createValues({ below, pick, chance }) {
  const rarely = (odd, usual) => () => (chance(0.06) ? pick(odd) : usual());
  const key = () => `${pick(KEY_FAMILIES)}${below(3)}`;
  const keysOf = (family) => () => (chance(0.03) ? key() : `${family}${below(3)}`);
  const integer = rarely([...WIDTH_EDGES, ...INT64_EDGES, "9007199254740993"], () => below(24) - 4);
  const word = () => pick([..."abcdefghijklmnop", "aa", "ab", "ba", "", "z\0z", "\xff\r\n", "007", "1.0"]);
  const long = () => pick(["x", "y"]).repeat(pick([9, 20, 63, 64, 65, 126, 127, 255, 300, 4096, 9000]));
  const element = () => (chance(0.03) ? long() : chance(0.45) ? integer() : word());
  const float = rarely([...ODD_FLOATS, ...NOT_FLOATS], () => (below(41) - 20) / pick([1, 1, 2, 4, 10]));
  const id = rarely(["0-0", "0", "18446744073709551615-18446744073709551615", "1-x", "-1"], () =>
    chance(0.2) ? below(40) : `${below(40)}-${below(3)}`,
  );
  const place = () => [(1300 + below(300)) / 100 + below(1000) / 1e6, (3700 + below(200)) / 100 + below(1000) / 1e6];
  return {
    ...Object.fromEntries(KEY_FAMILIES.map((family) => [family, keysOf(family)])),
    key: () => (chance(0.1) ? `hll${below(3)}` : key()),
    // Out of the string commands' reach: what Redis does with a damaged HyperLogLog is not defined.
    hll: () => `${chance(0.03) ? "list" : "hll"}${below(3)}`,
    anyset: () => keysOf(pick(["zset", "zset", "set"]))(),
    sortable: () => keysOf(pick(["list", "set"]))(),
    db: rarely([-1, 16, "x"], () => below(2)),
    int: integer,
    element,
    word,
    member: () => (chance(0.5) ? integer() : element()),
    field: () => (chance(0.1) ? element() : pick(["a", "b", "c", "d", "e", 1, 2])),
    index: rarely([...INT64_EDGES, 100, -100], () => below(17) - 8),
    count: rarely([-1, 100, "x"], () => below(6)),
    offset: rarely([-1, "4294967296", 3000], () => below(100)),
    bitType: rarely(["u64", "i65", "i0", "i64", "u63"], () => `${pick("iu")}${1 + below(33)}`),
    bitOffset: () => (chance(0.3) ? `#${below(6)}` : below(100)),
    float,
    scoreBound: () => `${pick(["", "", "("])}${chance(0.25) ? pick(["-inf", "+inf"]) : float()}`,
    lexBound: rarely(["a", ""], () => (chance(0.3) ? pick("+-") : `${pick("[(")}${word()}`)),
    pattern: () => pick(["*", "a*", "?", "[a-f]", "*1", "[^a]*", "s*0", "\\a"]),
    second: rarely([0, -1, 1, 1000, INT64_EDGES[0]], () => FAR_SECOND + below(4)),
    millisecond: rarely([0, -1, 1, 1000, "x"], () => FAR_SECOND * 1000 + below(4) * 700),
    duration: rarely([0, -1, "x", INT64_EDGES[0]], () => 10_000_000 + below(1000)),
    far: () => FAR_SECOND * 1000,
    timeout: rarely([-1, "x", "1e30"], () => pick([0, 0.5, 1])),
    id,
    newId: () => (chance(0.6) ? `${below(40)}-*` : id()),
    idBound: () => (chance(0.4) ? pick("+-") : `${pick(["", "", "("])}${id()}`),
    group: () => pick(["g", "h"]),
    consumer: () => pick(["ann", "bob"]),
    place: rarely(
      [
        [181, 0],
        [0, 86],
        ["x", 1],
        [-179.9, -84],
      ],
      place,
    ),
    distance: rarely([0, -1, "x"], () => 1 + below(200)),
    unit: rarely(["yd"], () => pick(["km", "km", "mi", "m", "ft"])),
    token: () => `t${below(5000)}`,
  };
}

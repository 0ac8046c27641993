// Seeded makers of Lua source, for comparing with Redis. Nothing here depends on an address or on a NaN's sign.

/** Defines `show`, which writes out any values, tables in the order of `pairs`, and `try`, which shows a call. */
export const SHOW = `local function one(v, depth)
  local kind = type(v)
  if kind == "number" then return v ~= v and "nan" or v == 0 and "0" or string.format("%.15g", v) end
  if kind == "string" then return string.format("%q", (v:gsub("%-nan", "nan"):gsub("%-NAN", "NAN"))) end
  if kind ~= "table" then return kind == "boolean" and tostring(v) or kind end
  if depth > 3 then return "{..}" end
  local parts = {}
  for k, item in pairs(v) do parts[#parts + 1] = one(k, depth + 1) .. "=" .. one(item, depth + 1) end
  return "{" .. table.concat(parts, ",") .. "}"
end
local function show(...)
  local parts = {}
  for i = 1, select("#", ...) do parts[i] = one((select(i, ...)), 0) end
  return table.concat(parts, " ")
end
local function try(...) return show(pcall(...)) end
`;

export function quote(bytes) {
  return `"${bytes.replace(/[^ -~]|["\\]/g, (byte) => `\\${String(byte.charCodeAt(0)).padStart(3, "0")}`)}"`;
}

export function repeat(count, make) {
  return Array.from({ length: count }, (_, index) => make(index));
}

const NUMBERS = ["1", "2", "3", "4", "7", "10", "255", "0.5", "2.5", "1e3", "0x10", "1e15", "0.1"];
const STRINGS = ['"a"', '"key"', '"10"', '" 0x1f "', '""', '"a b,c"', "'x\\0y'", "[[long]]", '"n"'];
const FIELDS = ["a", "b", "key", "n", "next", "x"];
const EVENTS = ["add", "sub", "mul", "div", "mod", "unm", "concat", "eq", "lt", "le", "index", "newindex", "call"];

/** Whole programs. Each statement that can fail is tried by itself, so that the rest still runs. */
export class ProgramMaker {
  #random;
  #hasMetatables;
  #names = ["a", "b"];
  #functions = [];
  #count = 0;
  #isVariadic = false;

  constructor(random) {
    this.#random = random;
    this.#hasMetatables = random.chance(0.4);
  }

  program() {
    const handlers = EVENTS.filter(() => this.#random.chance(0.7)).map(
      (event) => `__${event} = function(x, y) log("${event}", type(x), type(y)) return ${this.#atom()} end`,
    );
    return [
      `${SHOW} local out = {} local function log(...) out[#out + 1] = show(...) return ... end`,
      "local a, b, t, u = 3, 8, {10, 20, 30, x = 1}, {}",
      this.#hasMetatables ? `local mt = {${handlers}} local m, w = setmetatable({}, mt), setmetatable({1}, mt)` : "",
      ...repeat(8, () => this.#guarded()),
      "log(a, b, t, u) return out",
    ].join("\n");
  }

  #guarded() {
    if (this.#random.chance(0.2)) return this.#localFunction(2);
    this.#isVariadic = true;
    const block = this.#block(2);
    this.#isVariadic = false;
    return `log(pcall(function(...)\n${block}\nend, ${this.#list(0)}))`;
  }

  #choose(...makers) {
    return this.#random.pick(makers)();
  }

  #atom() {
    const { pick } = this.#random;
    return this.#choose(
      () => pick(NUMBERS),
      () => pick(STRINGS),
      () => pick(["nil", "true", "false", "t", "u"]),
      () => pick(this.#names),
    );
  }

  #table() {
    return this.#random.pick(this.#hasMetatables ? ["t", "u", "m", "w"] : ["t", "u"]);
  }

  /** Most likely a number. */
  #number(depth) {
    const { pick, chance } = this.#random;
    if (chance(0.06)) return chance(0.5) ? this.#table() : this.#value(depth - 1);
    if (depth <= 0) return chance(0.5) ? pick(NUMBERS) : pick(this.#names);
    const inner = () => this.#number(depth - 1);
    return this.#choose(
      () => `${inner()} ${pick(["+", "-", "*", "%"])} ${inner()}`,
      () => `(${inner()} ${pick(["+", "-", "%"])} ${inner()})`,
      () => `(${inner()}) / ${pick(NUMBERS)}`,
      () => `- ${pick(["a", "b", "3", "#t", "2^3"])}`,
      () => `#${chance(0.7) ? this.#table() : `(${pick(STRINGS)})`}`,
      () => `math.${pick(["floor", "ceil", "abs", "max", "min"])}(${inner()}, ${inner()})`,
      () => `bit.${pick(["band", "bor", "bxor", "lshift", "rshift", "arshift", "rol"])}(${inner()}, ${inner()})`,
      inner,
    );
  }

  #key() {
    const { below, pick } = this.#random;
    return this.#choose(
      () => `${below(12)}`,
      () => `${1 + below(4)}`,
      () => pick([...STRINGS, "2.5", "true", "-1"]),
      () => `#${this.#table()} + 1`,
    );
  }

  #place() {
    const table = this.#table();
    return this.#random.chance(0.5) ? `${table}.${this.#random.pick(FIELDS)}` : `${table}[ ${this.#key()} ]`;
  }

  #list(depth, least = 1) {
    return repeat(least + this.#random.below(3), () => this.#value(depth)).join(", ");
  }

  #tableConstructor(depth) {
    const field = () =>
      this.#choose(
        () => this.#value(depth),
        () => this.#value(depth),
        () => `${this.#random.pick(FIELDS)} = ${this.#value(depth)}`,
        () => `[ ${this.#key()} ] = ${this.#value(depth)}`,
      );
    return `{${repeat(this.#random.below(6), field).join(", ")}}`;
  }

  #value(depth) {
    const { pick } = this.#random;
    if (depth <= 0) return this.#atom();
    const inner = () => this.#value(depth - 1);
    return this.#choose(
      () => this.#number(depth),
      () => this.#place(),
      () => `${inner()} ${pick(["and", "or", "==", "~="])} ${inner()}`,
      () => `${this.#number(depth - 1)} ${pick(["<", "<=", ">", ">="])} ${this.#number(depth - 1)}`,
      () => `${this.#table()} ${pick(["<", "<=", "==", ".."])} ${this.#table()}`,
      () => `not ${inner()}`,
      () => `(${this.#atom()} .. ${pick(STRINGS)} .. ${pick(NUMBERS)} )`,
      () => this.#tableConstructor(depth - 1),
      () => this.#call(depth - 1),
      () => `(${this.#call(depth - 1)})`,
      () => (this.#isVariadic ? "..." : this.#atom()),
    );
  }

  #call(depth) {
    const { pick, below } = this.#random;
    return this.#choose(
      () => `log(${this.#list(depth, 0)})`,
      () => `${pick([...this.#functions, "log"])}(${this.#list(depth, 0)})`,
      () => `${pick([...this.#functions, "log"])}(${this.#number(depth)})`,
      () => `select(${pick(["'#'", "1", "2", "-1"])}, ${this.#list(depth)})`,
      () => `${pick(["type", "tonumber", "unpack", "next", "assert", "rawequal"])}(${this.#value(depth)})`,
      () => `table.${pick(["insert", "insert", "remove", "concat", "maxn"])}(${this.#table()}, ${1 + below(4)})`,
      () => `table.insert(${this.#table()}, ${1 + below(5)}, ${this.#atom()})`,
      () => `string.${pick(["sub", "byte", "rep", "upper", "len"])}(${pick(STRINGS)}, ${below(6) - 2})`,
      () => `pcall(${pick([...this.#functions, "error", this.#table()])}, ${this.#atom()})`,
    );
  }

  #fresh() {
    return `v${this.#count++}`;
  }

  #block(depth, names = [], last = "") {
    const [outerNames, outerFunctions] = [this.#names, this.#functions];
    this.#names = [...outerNames, ...names];
    this.#functions = [...outerFunctions];
    const statements = repeat(1 + this.#random.below(3), () => this.#statement(depth));
    if (last === "return") statements.push(`return ${this.#list(1, 0)}`);
    else if (last === "break") statements.push(`if ${this.#value(1)} then break end`);
    [this.#names, this.#functions] = [outerNames, outerFunctions];
    return statements.join(";\n");
  }

  #function(depth) {
    const wasVariadic = this.#isVariadic;
    const parameters = repeat(this.#random.below(3), () => this.#fresh());
    this.#isVariadic = this.#random.chance(0.3);
    const text = `(${[...parameters, ...(this.#isVariadic ? ["..."] : [])]})\n${this.#block(depth, parameters, "return")}\nend`;
    this.#isVariadic = wasVariadic;
    return text;
  }

  #localFunction(depth) {
    const name = this.#fresh();
    const text = `local ${this.#random.chance(0.5) ? `function ${name}` : `${name} = function`}${this.#function(depth - 1)}`;
    this.#functions.push(name);
    return text;
  }

  #statement(depth) {
    const { pick, below, chance } = this.#random;
    const target = () => (chance(0.5) ? pick(this.#names) : this.#place());
    const simple = [
      () => `log(${this.#list(2)})`,
      () => `${pick(this.#names)} = ${this.#number(2)}`,
      () => `${this.#place()} = ${this.#value(1)}`,
      () => `${this.#place()}, ${target()} = ${this.#list(1)}`,
      () => this.#call(1),
      () => {
        const names = repeat(1 + below(2), () => this.#fresh());
        const text = `local ${names} = ${chance(0.6) ? this.#number(1) : this.#list(1)}`;
        this.#names.push(...names);
        return text;
      },
    ];
    if (depth <= 0 || chance(0.5)) return this.#choose(...simple);
    const [i, j] = [this.#fresh(), this.#fresh()];
    const body = (...names) => this.#block(depth - 1, names, chance(0.3) ? "break" : "");
    return this.#choose(
      () => `if ${this.#value(1)} then ${this.#block(depth - 1)} elseif ${this.#value(1)} then ${this.#block(0)} end`,
      () => `if ${this.#value(1)} then ${this.#block(0, [], "return")} else ${this.#block(depth - 1)} end`,
      () => `for ${i} = ${pick(["1, 3", "3, 1, -1", "0.1, 1, 0.4", "'1', 2", "2, 1", "1, {}"])} do ${body(i)} end`,
      () => `for ${i}, ${j} in ${pick(["pairs", "ipairs"])}(${this.#tableConstructor(1)}) do ${body(i, j)} end`,
      () => `local ${i} = 0 while ${i} < 3 do ${i} = ${i} + 1 ${body()} end`,
      () => `local ${i} = 0 repeat ${i} = ${i} + 1 local ${j} = ${i} ${body()} until ${j} > 1`,
      () =>
        `for ${i} = 1, 2 do u[${i}] = function() ${i} = ${i} + a a = ${i} return ${i} end end log(a + u[1](), u[1](), u[2]())`,
      () =>
        `for ${i} in coroutine.wrap(function() ${this.#block(0).replaceAll("...", "1")} coroutine.yield(${pick(NUMBERS)}) end) do log(${i}) end`,
      () => `log(xpcall(function() error(${this.#atom()}, ${below(3)}) end, log))`,
      () => this.#localFunction(depth),
    );
  }
}

const PATTERN_PIECES = [
  ...["a", "b", ".", "%a", "%d", "%s", "%W", "%p", "%.", "[ab]", "[^a1]", "[a-c%d]", "[]a]", "[%a-]", " ", "1"],
  ...["*", "+", "-", "?", "*", "+", "(", ")", "(.)", "(%w+)", "(a*)", "()", "%1", "%b()", "%f[%w]", "%z", "^", "$"],
];
const BROKEN_PIECES = ["%", "[", "%b", "%f", "%2", "\0", "]", "%0"];

export function patternCalls(random) {
  const { pick, below, chance } = random;
  const subject = quote(repeat(below(14), () => pick([..."aaabbc1 2().,A\0\xe9"])).join(""));
  const pattern = quote(repeat(1 + below(4), () => pick(chance(0.03) ? BROKEN_PIECES : PATTERN_PIECES)).join(""));
  const replacement = pick([
    '"<%0>"',
    '"%1%%"',
    '"%2"',
    '""',
    '"x%"',
    "7",
    "{a = 1, b = false, c = {}}",
    "show",
    "tonumber",
  ]);
  return [
    `try(string.find, ${subject}, ${pattern}, ${below(8) - 3}, ${chance(0.1)})`,
    `try(string.match, ${subject}, ${pattern})`,
    `try(string.gsub, ${subject}, ${pattern}, ${replacement}, ${chance(0.8) ? "nil" : below(3)})`,
    `try(function() local r = {} for x, y in (${subject}):gmatch(${pattern}) do r[#r + 1] = {x, y} end return r end)`,
  ];
}

export function numberText(random) {
  const { pick, below, fraction } = random;
  return String(
    pick([
      () => below(1000) - 200,
      () => (below(20_000) - 5000) / pick([2, 8, 10, 1000]),
      () => (fraction() - 0.3) * 10 ** (below(44) - 22),
      () => 2 ** below(66) * pick([1, -1]) - below(2),
      () => pick(["1/0", "-1/0", "1e308", "5e-324", "123456789012345", "99999999999999.5", "0.00001"]),
    ])(),
  );
}

export function formatCalls(random) {
  const { pick, below, chance } = random;
  const flags = repeat(below(3), () => pick([..."-+ #0"])).join("");
  const directive = `%${flags}${chance(0.5) ? 1 + below(14) : ""}${chance(0.5) ? `.${below(20)}` : ""}`;
  const number = numberText(random);
  return [
    `try(string.format, "${directive}${pick([..."diouxXeEfgGsq"])}|", ${number})`,
    `try(tostring, ${number})`,
    `try(math.${pick(["modf", "frexp", "floor", "sqrt"])}, ${number})`,
    `try(bit.${pick(["tobit", "tohex", "bswap", "bnot"])}, ${number})`,
    `try(function() redis.call("set", "n", ${number}) return redis.call("get", "n") end)`,
  ];
}

function someBytes(random) {
  const { pick, below } = random;
  return repeat(pick([below(5), below(5), below(40)]), () => pick([...'abcxyz01"\\/\n\t\0\x1f\x7f\xc3\xa9 '])).join("");
}

/** Lua source for a value that may or may not have a JSON form. */
export function dataText(random, depth = 3) {
  const { pick, below, chance } = random;
  if (depth === 0 || chance(0.3)) {
    return pick([numberText(random), quote(someBytes(random)), pick(["true", "false", "cjson.null", "nil"])]);
  }
  const key = pick([
    () => "",
    () => "",
    () => `[${quote(someBytes(random))}] = `,
    () => pick(["", `[${below(24)}] = `]),
  ]);
  return `{${repeat(below(7), () => key() + dataText(random, depth - 1))}}`;
}

const JSON_ATOMS = ["true", "false", "null", "1", "-0", "1.5e3", "0.25", "-12.125", "1E+2", "12345678901234567890"];
const ODD_JSON = ["0x1F", "+1", "01", "1.", ".5", "-", "inf", "-Infinity", "1e", "tru", "'a'", '"\\x"', '"\\ud800"'];
const JSON_STRINGS = ['"a"', '"id"', '"name"', '""', '"\\u00e9\\n\\/"', '"\\ud83d\\ude00"', '"\\u0000"', '"a\\"b"'];

export function jsonText(random, depth = 3) {
  const { pick, below, chance } = random;
  const space = () => (chance(0.1) ? pick([" ", "\n", "\t\r"]) : "");
  if (depth === 0 || chance(0.25)) return pick(chance(0.03) ? ODD_JSON : chance(0.5) ? JSON_ATOMS : JSON_STRINGS);
  const item = () => space() + jsonText(random, depth - 1) + space();
  if (chance(0.4)) return `[${repeat(below(5), item)}]`;
  const key = () => (chance(0.6) ? pick(JSON_STRINGS) : `"k${below(60)}"`);
  return `{${repeat(chance(0.05) && depth === 1 ? 50 : below(6), () => `${space()}${key()}${space()}:${item()}`)}}`;
}

/** Drops, repeats or replaces one piece of the text. */
export function damage(random, text, pieces = /[\s\S]/g) {
  const parts = text.match(pieces) ?? [];
  parts.splice(random.below(parts.length), random.below(2), ...(random.chance(0.6) ? [random.pick(parts)] : []));
  return parts.join("");
}

export function structCalls(random) {
  const { pick, below } = random;
  const options = repeat(1 + below(4), () => pick([..."bBhHiIlLTfds", "i3", "I6", "I12", "c2", "x"]));
  const values = options.flatMap((option) =>
    option === "x" ? [] : /[sc]/.test(option) ? '"abc"' : numberText(random),
  );
  const layout = `"${pick(["", ">", "<", "!", ">!4", "!2"])}${options.join("")}"`;
  const packed = `struct.pack(${[layout, ...values]})`;
  return [`try(function() return ${packed}, struct.unpack(${layout}, ${packed}) end)`, `try(struct.size, ${layout})`];
}

import { INT32_MAX } from "../../../bytes/integers.ts";
import { argumentFault } from "../errors.ts";
import type { Interpreter } from "../interpreter.ts";
import type { Table } from "../table.ts";
import { type Argument, JSON_NULL, type Results, type Value } from "../values.ts";
import { checkInt, checkOption, checkString } from "./arguments.ts";
import { isAbsent, library, type Members, tableOf } from "./define.ts";
import { type DecodeSettings, JsonDecoder } from "./json-decoder.ts";
import { type EncodeSettings, encodeJson } from "./json-encoder.ts";
import { StringBuilder } from "./string-builder.ts";

interface Settings extends EncodeSettings, DecodeSettings {
  /** Has no effect here. */
  keepsBuffer: boolean;
  isChanged: boolean;
}

const DEFAULTS: Readonly<Settings> = {
  convertsSparse: false,
  sparseRatio: 2,
  sparseSafe: 10,
  encodeMaxDepth: 1000,
  decodeMaxDepth: 1000,
  precision: 14,
  keepsBuffer: true,
  encodesInvalid: false,
  decodesInvalid: true,
  isChanged: false,
};

/** Reads one argument of a function that changes settings. */
type Setting = { [Name in keyof Settings]: [Name, (value: Value, position: number) => Settings[Name]] }[keyof Settings];

function between(least: number, most: number): (value: Value, position: number) => number {
  return (value, position) => {
    const number = checkInt(value, position);
    if (number < least || number > most) throw argumentFault(1, `expected integer between ${least} and ${most}`);
    return number;
  };
}

function onOrOff(value: Value, position: number): boolean {
  return typeof value === "boolean" ? value : checkOption(value, position, ["off", "on"]) === "on";
}

function checkOnlyArgument(value: Argument, extra: Argument): Value {
  if (value === undefined || extra !== undefined) throw argumentFault(1, "expected 1 argument");
  return value;
}

function cjsonFunctions(lua: Interpreter, decoder: JsonDecoder, settings: () => Settings): Members {
  /** Changes the settings whose arguments are not nil, and returns them all. */
  const configure =
    (...parts: Setting[]) =>
    (...args: Value[]): Results => {
      if (args.length > parts.length) throw argumentFault(parts.length + 1, "found too many arguments");
      return parts.map(([name, read], index) => {
        if (!isAbsent(args[index]))
          Object.assign(settings(), { [name]: read(args[index], index + 1), isChanged: true });
        return settings()[name];
      });
    };
  return {
    encode(value, extra) {
      const out = new StringBuilder(lua);
      encodeJson(out, checkOnlyArgument(value, extra), settings(), 0);
      return out.finish();
    },
    decode: (text, extra) => decoder.decode(checkString(checkOnlyArgument(text, extra), 1), settings()),
    encode_sparse_array: configure(
      ["convertsSparse", onOrOff],
      ["sparseRatio", between(0, INT32_MAX)],
      ["sparseSafe", between(0, INT32_MAX)],
    ),
    encode_max_depth: configure(["encodeMaxDepth", between(1, INT32_MAX)]),
    decode_max_depth: configure(["decodeMaxDepth", between(1, INT32_MAX)]),
    encode_number_precision: configure(["precision", between(1, DEFAULTS.precision)]),
    encode_keep_buffer: configure(["keepsBuffer", onOrOff]),
    encode_invalid_numbers: configure([
      "encodesInvalid",
      (value, at) => (value === "null" ? value : onOrOff(value, at)),
    ]),
    decode_invalid_numbers: configure(["decodesInvalid", onOrOff]),
    new() {
      const own = { ...DEFAULTS };
      return tableOf(cjsonFunctions(lua, decoder, () => own));
    },
    null: JSON_NULL,
    _NAME: "cjson",
    _VERSION: "2.1.0",
  };
}

/** Its settings last for one run, so that no script changes what another one gets. */
export function cjsonLibrary(lua: Interpreter): Table {
  const settings = { ...DEFAULTS };
  let run = lua.runs;
  return library(
    cjsonFunctions(lua, new JsonDecoder(lua), () => {
      if (run !== lua.runs && settings.isChanged) Object.assign(settings, DEFAULTS);
      run = lua.runs;
      return settings;
    }),
  );
}

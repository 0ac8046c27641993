import { BadValue } from "./fault.ts";
import type { RdbInput } from "./input.ts";
import { Span } from "./span.ts";

const NAME_ALPHABET = "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789-_";
const NAME_LENGTH = 9;
const Item = { End: 0, Signed: 1, Unsigned: 2, Float: 3, Double: 4, String: 5 } as const;

/** A module's id is nine characters of six bits, and a version of ten. */
export function readModuleName(input: RdbInput): string {
  const id = BigInt(input.uint64());
  return Array.from({ length: NAME_LENGTH }, (_, at) => NAME_ALPHABET[Number((id >> BigInt(58 - 6 * at)) & 63n)]).join(
    "",
  );
}

/** Passes over a module's id and data, and returns its name. */
export function* skipModuleData(input: RdbInput): Generator<void, string> {
  const name = yield* input.once(() => readModuleName(input));
  const text = new Span();
  yield* input.once(() => {
    for (let item = input.count(); item !== Item.End; item = input.count()) {
      if (item === Item.Signed || item === Item.Unsigned) input.uint64();
      else if (item === Item.Float || item === Item.Double) input.take(item === Item.Float ? 4 : 8);
      else if (item === Item.String) input.string(text);
      else throw new BadValue(`unknown item ${item} in the data of module ${name}`);
      input.commit();
    }
  });
  return name;
}

import { expect, test } from "bun:test";
import fc from "fast-check";
import { Block } from "../../src/bytes/block.ts";
import { Args } from "../../src/resp/args.ts";
import { ParseProgress, RequestParser } from "../../src/resp/request-parser.ts";
import { encodeCommand } from "../support/wire.ts";

/** Parses `text` as it would arrive in pieces that end at `cuts`. */
function parseInPieces(text, cuts = []) {
  const [block, parser, progress, args] = [Block.ofText(text), new RequestParser(), new ParseProgress(), new Args()];
  const requests = [];
  let start = 0;
  for (const end of [...cuts.map((cut) => cut % (text.length + 1)).sort((a, b) => a - b), text.length]) {
    for (let count = 1; count > 0 && start < end; ) {
      count = parser.parse(block, start, end, progress);
      parser.attach(args);
      for (let index = 0; index < count; index++) {
        parser.select(index, args);
        requests.push(args.texts());
        start = parser.endOf(index);
      }
      if (parser.fault) return [...requests, parser.fault];
    }
  }
  return requests;
}

test("any requests, cut anywhere, come out as they went in", () => {
  const word = fc.oneof(fc.uint8Array({ maxLength: 12 }), fc.uint8Array({ minLength: 900, maxLength: 1500 }));
  const request = fc.array(
    word.map((bytes) => Buffer.from(bytes).toString("latin1")),
    { minLength: 1, maxLength: 14 },
  );
  const property = fc.property(
    fc.array(request, { maxLength: 80, size: "medium" }),
    fc.array(fc.nat(), { size: "medium" }),
    (requests, cuts) => {
      expect(parseInPieces(requests.map(encodeCommand).join(""), cuts)).toEqual(requests);
    },
  );
  fc.assert(property, { seed: 1, numRuns: 40 });
});

test("inline requests, quoted or not, keep their place among others", () => {
  expect(parseInPieces(`PING\r\n\r\nSET "a b\\x41\\n" 'it\\'s'\n${encodeCommand(["GET", "a"])}  x  y \n`)).toEqual([
    ["PING"],
    [],
    ["SET", "a bA\n", "it's"],
    ["GET", "a"],
    ["x", "y"],
  ]);
});

test.each([
  ["*x\r\n", "invalid multibulk length"],
  ["*2147483648\r\n", "invalid multibulk length"],
  ["*1\r\n$-1\r\n", "invalid bulk length"],
  ["*1\r\n$536870913\r\n", "invalid bulk length"],
  ["*1\r\n:1\r\n", "expected '$', got ':'"],
  ['GET "a\r\n', "unbalanced quotes in request"],
  ["x".repeat(70_000), "too big inline request"],
  [`*${"1".repeat(70_000)}`, "too big mbulk count string"],
  [`*1\r\n$${"1".repeat(70_000)}`, "too big bulk count string"],
])("fault %#: what came before it is still parsed", (text, fault) => {
  expect(parseInPieces(`PING\r\n${text}`)).toEqual([["PING"], fault]);
});

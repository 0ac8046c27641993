import { describe, expect, test } from "bun:test";
import { formatManifest, parseManifest } from "../../src/aof/manifest.ts";
import { AofScanner } from "../../src/aof/scanner.ts";
import { encodeCommand } from "../support/wire.ts";

function scan(text, chunkBytes) {
  const scanner = new AofScanner();
  const items = [];
  for (let at = 0; at < text.length; at += chunkBytes) {
    scanner.push(Buffer.from(text.slice(at, at + chunkBytes), "latin1"));
    for (let item = scanner.next(); item === "command" || item === "annotation"; item = scanner.next()) {
      items.push([scanner.itemOffset, item === "command" ? scanner.args.texts() : scanner.annotation]);
    }
  }
  return { items, offset: scanner.offset, isFaulty: scanner.fault !== "" };
}

describe("the scanner", () => {
  const set = encodeCommand(["SET", "", "a\r\nb"]);

  test.each([1, 2, 7, 10_000])("gives the same items from chunks of %i bytes", (chunkBytes) => {
    const long = Array.from({ length: 200 }, (_, n) => String(n));
    const whole = `${set}#TS:5\r\n${encodeCommand(long)}`;
    expect(scan(whole + set.slice(0, -1), chunkBytes)).toEqual({
      items: [
        [0, ["SET", "", "a\r\nb"]],
        [set.length, "#TS:5"],
        [set.length + 7, long],
      ],
      offset: whole.length,
      isFaulty: false,
    });
  });

  test("waits for an argument above 1 GiB, which a raised proto-max-bulk-len lets in", () => {
    expect(scan(`${set}*1\r\n$1500000000\r\n`, 3)).toMatchObject({ offset: set.length, isFaulty: false });
  });

  test.each([
    "PING\r\n",
    "*0\r\n",
    "*-1\r\n",
    "*1\n$1",
    "*1\r\n:1\r\n",
    "*1\r\n$1\r\nab\r\n",
    "*1\r\n$99999999999\r\n",
  ])("refuses %j", (bad) => {
    expect(scan(set + bad, 3)).toMatchObject({ offset: set.length, isFaulty: true });
  });
});

describe("the manifest", () => {
  test("is written as it was read, with odd names too", () => {
    const text =
      'file "a b\\n\\xc3\\xa9" seq 2 type b\nfile old seq 1 type h\nfile i seq 3 type i startoffset 5 endoffset 9\n';
    expect(parseManifest(text).base.name).toBe("a b\né");
    expect(formatManifest(parseManifest(`# note\n${text}`))).toBe(text);
  });

  test.each([
    ["", "empty"],
    ["file a seq 1 type b\nfile b seq 2 type b\n", "duplicate base file information (line 2)"],
    ["file a seq 2 type i\nfile b seq 2 type i\n", "non-monotonic"],
    ["file ../a seq 1 type b\n", "can't be a path"],
    ["file a seq x type b\n", "Invalid AOF manifest"],
    ["file a seq 1 type z\n", "Unknown AOF file type"],
  ])("refuses %j", (text, cause) => {
    expect(() => parseManifest(text)).toThrow(cause);
  });
});

test.each(["", "# ", "# one\n# two\n"])(
  "a manifest that names no file is refused, not taken for no data: %j",
  (text) => {
    expect(() => parseManifest(text)).toThrow("empty AOF manifest");
  },
);

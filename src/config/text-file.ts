import { decodeLatin1, toByteString } from "../bytes/latin1.ts";

const UTF8_MARK = /^\xef\xbb\xbf/;

/** By its byte-order mark or, as these files start with ASCII, by where the first zero byte is. */
function wideEncoding([first, second]: Uint8Array): "utf-16le" | "utf-16be" | undefined {
  if ((first === 0xff && second === 0xfe) || (first > 0 && second === 0)) return "utf-16le";
  if ((first === 0xfe && second === 0xff) || (first === 0 && second > 0)) return "utf-16be";
  return undefined;
}

/** The lines of a config or ACL file as byte strings, however an editor saved it. UTF-16 becomes UTF-8. */
export function decodeLines(contents: Uint8Array): string[] {
  const encoding = wideEncoding(contents);
  const text = encoding ? toByteString(new TextDecoder(encoding).decode(contents)) : decodeLatin1(contents);
  // Files that were joined with `cat` have a mark at the start of each part.
  const lines = text.split(/\r*\n|\r/).map((line) => line.replace(UTF8_MARK, ""));
  return lines.at(-1) === "" ? lines.slice(0, -1) : lines;
}

export function isCommentOrBlank(line: string): boolean {
  return /^[ \t\v\f]*(#|$)/.test(line);
}

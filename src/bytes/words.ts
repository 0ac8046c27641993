const UNESCAPED: Readonly<Record<string, string>> = { n: "\n", r: "\r", t: "\t", b: "\b", a: "\x07" };
const ESCAPED: Readonly<Record<string, string>> = {
  "\\": "\\\\",
  '"': '\\"',
  ...Object.fromEntries(Object.entries(UNESCAPED).map(([letter, byte]) => [byte, `\\${letter}`])),
};

function isSpace(character: string | undefined): boolean {
  return character !== undefined && " \t\n\r\v\f".includes(character);
}

/** Reads a quoted part whose opening quote is at `at`. Undefined if it never closes. */
function readQuoted(line: string, at: number): { text: string; end: number } | undefined {
  const quote = line[at];
  let text = "";
  for (let i = at + 1; i < line.length; i++) {
    if (line[i] === quote) return { text, end: i + 1 };
    if (line[i] !== "\\" || i + 1 === line.length || (quote === "'" && line[i + 1] !== "'")) {
      text += line[i];
    } else if (/^x[0-9a-fA-F]{2}/.test(line.slice(i + 1, i + 4))) {
      text += String.fromCharCode(Number.parseInt(line.slice(i + 2, i + 4), 16));
      i += 3;
    } else {
      text += UNESCAPED[line[++i]] ?? line[i];
    }
  }
  return undefined;
}

/** Splits a byte string as inline commands and config lines are split. Undefined if its quotes are unbalanced. */
export function splitWords(line: string): string[] | undefined {
  const words: string[] = [];
  for (let i = 0; ; ) {
    while (isSpace(line[i])) i++;
    if (i >= line.length) return words;
    const start = i;
    while (i < line.length && !" \t\n\r\"'".includes(line[i])) i++;
    let word = line.slice(start, i);
    if (line[i] === '"' || line[i] === "'") {
      const quoted = readQuoted(line, i);
      if (!quoted || (quoted.end < line.length && !isSpace(line[quoted.end]))) return undefined;
      word += quoted.text;
      i = quoted.end;
    }
    words.push(word);
  }
}

export function hexEscape(byte: string): string {
  return `\\x${byte.charCodeAt(0).toString(16).padStart(2, "0")}`;
}

/** A byte string in double quotes and printable ASCII, which `splitWords` reads back. */
export function quoteWord(word: string): string {
  return `"${word.replace(/[^ -~]|["\\]/g, (byte) => ESCAPED[byte] ?? hexEscape(byte))}"`;
}

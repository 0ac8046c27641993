/** One argument of a command, in the terms of COMMAND DOCS. */
export interface Argument {
  readonly name: string;
  readonly type: "string" | "pure-token" | "oneof" | "block";
  /** The keyword that comes before it. */
  readonly token?: string;
  readonly isOptional?: boolean;
  readonly isRepeated?: boolean;
  /** Each repetition starts with the token again. */
  readonly repeatsToken?: boolean;
  readonly parts?: readonly Argument[];
}

const OR = "|";
const MORE = "...";
type Item = Argument | typeof OR | typeof MORE;

function isKeyword(item: Item | undefined): item is Argument {
  return typeof item === "object" && item.type === "pure-token" && !item.isOptional;
}

function isOperand(item: Item | undefined): item is Argument {
  return typeof item === "object" && !isKeyword(item);
}

function nameOf(parts: readonly Argument[]): string {
  return parts.map(({ name }) => name).join("-");
}

function asOne(parts: readonly Argument[]): Argument {
  return parts.length === 1 ? parts[0] : { name: nameOf(parts), type: "block", parts };
}

/** A keyword at the head of a group introduces the rest of it. */
function introduce(parts: readonly Argument[]): Argument {
  if (parts.length === 1 || !isKeyword(parts[0])) return asOne(parts);
  const rest = asOne(parts.slice(1));
  return rest.token || rest.isOptional ? asOne(parts) : { ...rest, token: parts[0].token };
}

function oneOf(choices: readonly (readonly Argument[])[]): Argument {
  const parts = choices.map(introduce);
  return parts.length === 1 ? parts[0] : { name: nameOf(parts), type: "oneof", parts };
}

/** A bar binds one word on each side, but a keyword brings its operands along: "EX seconds|PX milliseconds". */
function foldChoices(items: readonly Item[]): Item[] {
  const folded: Item[] = [];
  for (let at = 0; at < items.length; ) {
    if (items[at] !== OR) {
      folded.push(items[at++]);
      continue;
    }
    const keywordAt = isKeyword(items[at + 1]) ? folded.findLastIndex(isKeyword) : -1;
    const choices = [folded.splice(keywordAt) as Argument[]];
    while (items[at] === OR) {
      const start = ++at;
      do at++;
      while (isKeyword(items[start]) && isOperand(items[at]));
      if (items[at] !== OR && choices.every((choice) => choice.length === 1)) at = start + 1;
      choices.push(items.slice(start, at) as Argument[]);
    }
    folded.push(oneOf(choices));
  }
  return folded;
}

/** Between angle brackets, a bar binds all that there is on each side: "<host port|NO ONE>". */
function splitChoices(items: readonly Item[]): Argument {
  const choices: Argument[][] = [[]];
  for (const item of items) {
    if (item === OR) choices.push([]);
    else if (item !== MORE) choices[choices.length - 1].push(item);
  }
  return oneOf(choices);
}

/** Adds a bracketed group, which may only say that what came before it can be repeated: "key [key ...]". */
function addOptional(items: Item[], group: readonly Item[]): void {
  const parts = foldChoices(group).filter((item) => typeof item === "object");
  if (parts.length === 0) return;
  if (!group.includes(MORE)) {
    items.push({ ...introduce(parts), isOptional: true });
    return;
  }
  const repeated = { ...introduce(parts), isRepeated: true, repeatsToken: isKeyword(parts[0]) };
  const isEcho = JSON.stringify(items.slice(-parts.length)) === JSON.stringify(parts);
  if (isEcho) items.splice(-parts.length, parts.length, repeated);
  else items.push({ ...repeated, isOptional: true });
}

function readGroup(words: Iterator<string>): Item[] {
  const items: Item[] = [];
  for (let next = words.next(); !next.done && !"]>".includes(next.value); next = words.next()) {
    const word = next.value;
    if (word === "[") addOptional(items, readGroup(words));
    else if (word === "<") items.push(splitChoices(readGroup(words)));
    else if (word === OR || word === MORE) items.push(word);
    else if (/[a-z]/.test(word)) items.push({ name: word, type: "string" });
    else items.push({ name: word.toLowerCase(), type: "pure-token", token: word });
  }
  return items;
}

/** Reads a command's `syntax`: keywords in capitals, [optional], <grouped>, this|that, and "..." for more. */
export function parseSyntax(syntax: string): Argument[] {
  const words = syntax.match(/\.\.\.|[[\]<>|]|[^\s[\]<>|]+/g) ?? [];
  const items = foldChoices(readGroup(words.values()));
  return items.flatMap((item, at) =>
    typeof item === "string" ? [] : [items[at + 1] === MORE ? { ...item, isRepeated: true } : item],
  );
}

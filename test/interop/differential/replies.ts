// Decides whether two replies agree. They must be the same bytes, but for what Redis leaves to chance or to the clock.

/** How far apart two times to live may be, in the reply's unit. */
const CLOCK_SLACK = 120_000;
const CLOCK_FIELD = /\r\n(idle|inactive|seen-time|active-time|radix-tree-keys|radix-tree-nodes)\r\n$/;

/** A scalar is its own bytes, and an aggregate is `{ header, items }`. */
function parse(raw, cursor = { at: 0 }) {
  const start = cursor.at;
  cursor.at = raw.indexOf("\r\n", start) + 2;
  const size = Number(raw.slice(start + 1, cursor.at - 2));
  if ("*~%".includes(raw[start]) && size >= 0) {
    const header = raw.slice(start, cursor.at);
    return { header, items: Array.from({ length: raw[start] === "%" ? 2 * size : size }, () => parse(raw, cursor)) };
  }
  if ("$=".includes(raw[start]) && size >= 0) cursor.at += size + 2;
  return raw.slice(start, cursor.at);
}

const print = (reply) => (reply.items ? reply.header + reply.items.map(print).join("") : reply);
const withItems = (reply, change) => (reply.items ? { header: reply.header, items: change(reply.items) } : reply);

function unordered(reply, width = 1) {
  return withItems(reply, (items) => {
    const groups = Array.from({ length: items.length / width }, (_, i) => items.slice(i * width, (i + 1) * width));
    return groups.map((group) => group.map(print).join("")).sort();
  });
}

function shapeOnly(reply) {
  if (reply.items) return withItems(reply, (items) => items.map(shapeOnly));
  return /^(\$\d|,)/.test(reply) ? reply[0] : reply;
}

function scanned(reply, width) {
  return withItems(reply, ([cursor, found]) => [cursor, unordered(found, width)]);
}

/** On a skiplist, ZSCAN alone prints 17 digits where fewer stand for the same number. */
function withScoresAsNumbers(reply) {
  const number = (item) => String(Number(item.split("\r\n")[1].replace("inf", "Infinity")));
  return withItems(reply, (items) => items.map((item, index) => (index % 2 === 1 ? number(item) : item)));
}

/** Hides named times, and the time in each pending entry: an id and then, perhaps after a consumer, two integers. */
function withoutClock(reply) {
  return withItems(reply, (items) => {
    const isPending = /^\$\d+\r\n\d+-\d+\r\n$/.test(items[0]) && items.length > 2 && items.at(-2)[0] === ":";
    const isTime = (index) => (isPending ? index === items.length - 2 : CLOCK_FIELD.test(items[index - 1]));
    return items.map((item, index) => (isTime(index) && item !== ":-1\r\n" ? "time" : withoutClock(item)));
  });
}

function canonical(words, reply) {
  switch (words[0]) {
    case "KEYS":
    case "HKEYS":
    case "HVALS":
    case "SMEMBERS":
    case "SINTER":
    case "SUNION":
    case "SDIFF":
      return unordered(reply);
    case "HGETALL":
      return unordered(reply, 2);
    case "SCAN":
    case "SSCAN":
      return scanned(reply, 1);
    case "HSCAN":
      return scanned(reply, words.includes("NOVALUES") ? 1 : 2);
    case "ZSCAN":
      return scanned(
        withItems(reply, ([cursor, found]) => [cursor, withScoresAsNumbers(found)]),
        2,
      );
    case "RANDOMKEY":
    case "SPOP":
    case "SRANDMEMBER":
    case "HRANDFIELD":
    case "ZRANDMEMBER":
      return shapeOnly(reply);
    case "XINFO":
    case "XPENDING":
      return withoutClock(reply);
    default:
      return reply;
  }
}

function timesAgree(a, b) {
  if (a.items) return a.header === b.header && a.items.every((item, index) => timesAgree(item, b.items[index]));
  const [x, y] = [a, b].map((reply) => (/^:[1-9]/.test(reply) ? Number(reply.slice(1)) : Number.NaN));
  return a === b || Math.abs(x - y) <= CLOCK_SLACK;
}

function agree(words, a, b, queued) {
  if (words[0] === "EXEC" && a.items && a.header === b.header) {
    return a.items.every((item, index) => agree(queued[index], item, b.items[index], []));
  }
  if (/^H?P?TTL$/.test(words[0])) return timesAgree(a, b);
  return print(canonical(words, a)) === print(canonical(words, b));
}

/** `queued` are the commands that an EXEC runs. */
export function repliesAgree(words, rawA, rawB, queued) {
  return rawA === rawB || agree(words, parse(rawA), parse(rawB), queued);
}

import type { Writer } from "../../resp/writer.ts";
import type { Scored, ScoredVisitor } from "../../structures/sorted-set/form.ts";

export function writeMember({ member }: Scored, reply: Writer): void {
  member.writeTo(reply);
}

export function writeMemberAndScore(entry: Scored, reply: Writer): void {
  entry.member.writeTo(reply);
  reply.double(entry.score);
}

export function writePair(entry: Scored, reply: Writer): void {
  writeMemberAndScore(entry, reply.array(2));
}

/** Starts a list of `count` members, and returns what writes each. With scores it is flat in RESP2, and pairs in RESP3. */
export function beginMembers(reply: Writer, count: number, withScores: boolean): ScoredVisitor<Writer> {
  const isFlat = withScores && reply.protocol === 2;
  reply.array(isFlat ? 2 * count : count);
  return isFlat ? writeMemberAndScore : withScores ? writePair : writeMember;
}

export function replyWithScore(reply: Writer, score: number): void {
  if (Number.isNaN(score)) reply.nil();
  else reply.double(score);
}

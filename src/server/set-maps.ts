// Maps of sets, in which a key stays only while its set has members.

export function addTo<Key, Member>(sets: Map<Key, Set<Member>>, key: Key, member: Member): void {
  sets.set(key, (sets.get(key) ?? new Set<Member>()).add(member));
}

export function removeFrom<Key, Member>(sets: Map<Key, Set<Member>>, key: Key, member: Member): void {
  const members = sets.get(key);
  if (members?.delete(member) && members.size === 0) sets.delete(key);
}

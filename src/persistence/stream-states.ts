import type { ConsumerRecord, GroupRecord, PendingRecord, StreamState } from "../rdb/visitor.ts";
import { Element } from "../structures/element.ts";
import type { Consumer, Group, StreamGroups } from "../structures/stream/groups.ts";
import type { Stream, StreamStore } from "../structures/stream/stream.ts";

function nameOf(groups: StreamGroups, holder: Group | Consumer): string {
  const { block, start, length } = groups.name(holder);
  return block.text(start, length);
}

function describeGroup(groups: StreamGroups, group: Group): GroupRecord {
  const consumers = new Map<Consumer, ConsumerRecord & { pending: PendingRecord[] }>();
  for (const consumer of groups.consumers(group)) {
    const times = { seenMs: groups.seenMs(consumer), activeMs: groups.activeMs(consumer) };
    consumers.set(consumer, { name: nameOf(groups, consumer), ...times, pending: [] });
  }
  const pending = Array.from({ length: groups.pendingCount(group) }, (_, rank) => {
    const item = groups.pendingAt(group, rank);
    const record = {
      id: groups.pendingId(item),
      deliveredMs: groups.deliveryMs(item),
      deliveries: groups.deliveryCount(item),
    };
    consumers.get(groups.owner(item))?.pending.push(record);
    return record;
  });
  const progress = { lastId: groups.lastId(group), entriesRead: groups.entriesRead(group) };
  return { name: nameOf(groups, group), ...progress, pending, consumers: [...consumers.values()] };
}

/** All of a stream but its entries, as files hold it. */
export function describeStream(store: StreamStore, stream: Stream): StreamState {
  const groups = store.groups.list(store.groupTree(stream)).map((group) => describeGroup(store.groups, group));
  return { ...store.history(stream), groups };
}

/** The reverse, for a stream that has no groups yet. */
export function restoreStream(store: StreamStore, stream: Stream, state: StreamState): void {
  const { groups } = store;
  const text = new Element();
  store.setHistory(stream, state);
  for (const { name, lastId, entriesRead, consumers } of state.groups) {
    const group = groups.add(store.groupTree(stream), text.setText(name), lastId, entriesRead);
    for (const { name, seenMs, activeMs, pending } of consumers) {
      const consumer = groups.addConsumer(group, text.setText(name), seenMs, activeMs);
      for (const { id, deliveredMs, deliveries } of pending)
        groups.assign(groups.addPending(group, id, deliveredMs, deliveries), consumer);
    }
  }
}

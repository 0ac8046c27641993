import { KEYEVENT_CHANNELS, KEYSPACE_CHANNELS, type KeyObserver } from "../../keyspace/events.ts";
import type { Server } from "../server.ts";

/** Publishes changes of keys as `notify-keyspace-events` asks. They stay on this node. */
export function installNotifications({ config, keyspace, pubsub, settings }: Server): void {
  const observer: KeyObserver = {
    keyEvent(db, key, eventClass, event) {
      const mask = settings["notify-keyspace-events"];
      if ((mask & eventClass) === 0 || pubsub.subscribers.size === 0) return;
      if (mask & KEYSPACE_CHANNELS) pubsub.deliver("channel", `__keyspace@${db.id}__:${key}`, event);
      if (mask & KEYEVENT_CHANNELS) pubsub.deliver("channel", `__keyevent@${db.id}__:${event}`, key);
    },
  };
  const apply = (): void =>
    keyspace.observe(observer, (settings["notify-keyspace-events"] & (KEYSPACE_CHANNELS | KEYEVENT_CHANNELS)) !== 0);
  config.onChange(["notify-keyspace-events"], apply);
  apply();
}

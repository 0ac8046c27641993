import type { Client } from "../client.ts";
import { addTo, removeFrom } from "../set-maps.ts";

/** About what a subscription takes on the JavaScript heap, beyond its name. */
const SUBSCRIPTION_BYTES = 192;

/** Who subscribes to which names of one kind, both ways round, in order of arrival. Names are byte strings. */
export class Subscriptions {
  readonly byName = new Map<string, Set<Client>>();
  readonly #byClient = new Map<Client, Set<string>>();
  readonly #nameBytes = new WeakMap<Client, number>();

  namesOf(client: Client): string[] {
    return [...(this.#byClient.get(client) ?? [])];
  }

  countOf(client: Client): number {
    return this.#byClient.get(client)?.size ?? 0;
  }

  memoryBytesOf(client: Client): number {
    return this.countOf(client) * SUBSCRIPTION_BYTES + (this.#nameBytes.get(client) ?? 0);
  }

  add(client: Client, name: string): void {
    if (!this.byName.get(name)?.has(client)) this.#countName(client, name.length);
    addTo(this.byName, name, client);
    addTo(this.#byClient, client, name);
  }

  remove(client: Client, name: string): void {
    if (this.byName.get(name)?.has(client)) this.#countName(client, -name.length);
    removeFrom(this.byName, name, client);
    removeFrom(this.#byClient, client, name);
  }

  #countName(client: Client, change: number): void {
    this.#nameBytes.set(client, (this.#nameBytes.get(client) ?? 0) + change);
  }
}

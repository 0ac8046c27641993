/** A list of listeners. Those on a hot path should listen only while they have work. */
export class Hook<Arguments extends unknown[] = []> {
  /** A field and not a getter, as every command asks. */
  isEmpty = true;
  #listeners: readonly ((...args: Arguments) => void)[] = [];

  /** Adds or removes the listener. Doing either twice is harmless. */
  listen(listener: (...args: Arguments) => void, isListening = true): void {
    if (this.#listeners.includes(listener) === isListening) return;
    this.#listeners = isListening
      ? [...this.#listeners, listener]
      : this.#listeners.filter((other) => other !== listener);
    this.isEmpty = this.#listeners.length === 0;
  }

  emit(...args: Arguments): void {
    const listeners = this.#listeners;
    for (let i = 0; i < listeners.length; i++) listeners[i](...args);
  }
}

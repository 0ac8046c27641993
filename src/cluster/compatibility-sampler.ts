import { keySlot, NO_SLOT, slotOfPattern } from "../bytes/key-slot.ts";
import type { Args } from "../resp/args.ts";
import { type Client, ClientFlag } from "../server/client.ts";
import type { ScriptTraits } from "../server/hooks.ts";
import type { InfoFields } from "../server/info.ts";
import type { Server } from "../server/server.ts";

function slotOf(args: Args, index: number): number {
  return keySlot(args.block.bytes, args.start(index), args.length(index));
}

function sortLeavesItsSlot(args: Args): boolean {
  for (let index = 2; index + 1 < args.count; index++) {
    const isPattern = args.is(index, "by") || args.is(index, "get");
    if (!isPattern && !args.is(index, "store")) continue;
    const pattern = args.text(++index);
    if (isPattern && pattern.includes("*") && slotOfPattern(pattern) !== slotOf(args, 1)) return true;
  }
  return false;
}

function needsStandaloneNode({ command, args }: Client): boolean {
  switch (command.name) {
    case "select":
      return !args.is(1, "0");
    case "swapdb":
    case "move":
      return true;
    case "copy":
      return args.texts(3).some((word, at) => word.toLowerCase() === "db" && !args.is(at + 4, "0"));
    case "sort":
    case "sort_ro":
      return sortLeavesItsSlot(args);
    default:
      return false;
  }
}

/**
 * On a standalone node, counts the requests that a cluster would refuse, in the share of them that
 * `cluster-compatibility-sample-ratio` names. A transaction or a script is one request.
 */
export class CompatibilitySampler {
  readonly #server: Server;
  #incompatibleRequests = 0;
  // Of the running request.
  #slot = NO_SLOT;
  #isIncompatible = false;
  #scriptMayCrossSlots = false;

  constructor(server: Server) {
    const { hooks, settings, config, info } = server;
    const isOn = (): boolean => settings["cluster-compatibility-sample-ratio"] > 0;
    const attach = (): void => {
      hooks.scriptStarting.listen(this.#noteScript, isOn());
      hooks.commandRan.listen(this.#noteCommand, isOn());
      hooks.afterCommand.listen(this.#conclude, isOn());
    };
    this.#server = server;
    attach();
    config.onChange(["cluster-compatibility-sample-ratio"], attach);
    info.add("Stats", (): InfoFields => (isOn() ? { cluster_incompatible_ops: this.#incompatibleRequests } : {}));
    hooks.resetStats.listen(() => {
      this.#incompatibleRequests = 0;
    });
  }

  readonly #noteScript = (_caller: Client, { refusesCluster, mayCrossSlots }: ScriptTraits): void => {
    this.#isIncompatible ||= refusesCluster;
    this.#scriptMayCrossSlots = mayCrossSlots;
  };

  readonly #noteCommand = (client: Client): void => {
    const { command, args } = client;
    const standsAlone = client.has(ClientFlag.Script) && this.#scriptMayCrossSlots;
    let slot = standsAlone ? NO_SLOT : this.#slot;
    command.visitKeys(args, (index) => {
      if (slot === NO_SLOT) slot = slotOf(args, index);
      else this.#isIncompatible ||= slot !== slotOf(args, index);
    });
    if (!standsAlone) this.#slot = slot;
    this.#isIncompatible ||= needsStandaloneNode(client);
  };

  readonly #conclude = (): void => {
    const { platform, settings } = this.#server;
    const isCounted =
      this.#isIncompatible && platform.random.fraction() * 100 < settings["cluster-compatibility-sample-ratio"];
    if (isCounted) this.#incompatibleRequests++;
    this.#slot = NO_SLOT;
    this.#isIncompatible = false;
  };
}

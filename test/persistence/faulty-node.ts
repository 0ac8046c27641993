import { basename, relative, resolve } from "node:path";
import { loadConfig } from "../../src/config/load.ts";
import { startNode } from "../../src/node/node.ts";
import { createBunPlatform } from "../../src/platform/bun/platform.ts";
import { systemError } from "../../src/platform/errors.ts";
import { freePort, temporaryFolder } from "../support/servers.ts";
import { Wire } from "../support/wire.ts";

/**
 * A node in this process, on real files and sockets, whose disk is watched and can be made to fail. `events` lists
 * what it did, such as "sync appendonly.aof.1.incr.aof" or "reply". `faults` maps a pattern of events to an errno name,
 * or to a promise that a background call waits for.
 */
export async function startFaultyNode(directives = {}) {
  const real = createBunPlatform();
  const folder = temporaryFolder();
  const [events, faults] = [[], new Map()];
  const faultOf = (event) => [...faults].find(([pattern]) => pattern.test(event))?.[1];
  const note = (event) => {
    if (typeof faultOf(event) === "string") throw systemError(faultOf(event));
    events.push(event);
  };
  const noteInBackground = async (event) => {
    await faultOf(event);
    note(event);
  };
  const inFolder = (path) => resolve(folder.path, path);
  const watch = (file, name) => ({
    ...file,
    write(bytes) {
      // A full disk takes a part first.
      if (faultOf(`write ${name}`) === "ENOSPC") file.write(bytes.subarray(0, 5));
      note(`write ${name}`);
      return file.write(bytes);
    },
    writeInBackground: (bytes) => noteInBackground(`write ${name}`).then(() => file.writeInBackground(bytes)),
    sync: () => note(`sync ${name}`),
    syncInBackground: () => noteInBackground(`sync ${name}`),
  });
  const disk = {
    ...Object.fromEntries(Object.entries(real.disk).map(([name, call]) => [name, (path) => call(inFolder(path))])),
    open: (path, ...rest) => watch(real.disk.open(inFolder(path), ...rest), basename(path)),
    syncFolder: (path) => note(`sync folder ${relative(folder.path, inFolder(path)) || "."}`),
    syncFolderInBackground: async (path) => disk.syncFolder(path),
    rename(from, to) {
      note(`rename to ${basename(to)}`);
      real.disk.rename(inFolder(from), inFolder(to));
    },
    remove(path) {
      if (real.disk.status(inFolder(path))) note(`remove ${basename(path)}`);
      real.disk.remove(inFolder(path));
    },
  };
  const listen = (options, accept) =>
    real.net.listen(options, (connection) => {
      const write = connection.write.bind(connection);
      connection.write = (...args) => {
        events.push("reply");
        return write(...args);
      };
      accept(connection);
    });
  const process = {
    ...real.process,
    folder: () => folder.path,
    changeFolder() {},
    writeOutput() {},
    onSignal: () => () => {},
  };
  const platform = { ...real, disk, process, net: { ...real.net, listen } };
  const port = freePort();
  const all = { port, bind: "127.0.0.1", save: "", hz: 100, "enable-debug-command": "yes", ...directives };
  const args = Object.entries(all).flatMap(([name, value]) => [`--${name}`, String(value)]);
  const server = await startNode(platform, loadConfig(platform, args));
  const connect = () => Wire.open(port);
  events.length = 0;
  return {
    server,
    events,
    faults,
    connect,
    folder: folder.path,
    wire: await connect(),
    [Symbol.dispose]() {
      server.stop();
      folder[Symbol.dispose]();
    },
  };
}

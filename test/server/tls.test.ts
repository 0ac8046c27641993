import { afterAll, describe, expect, test } from "bun:test";
import { copyFileSync } from "node:fs";
import { connect } from "node:tls";
import { makeCertificates } from "../support/certificates.ts";
import { RUNTIMES } from "../support/runtimes.ts";
import { freePort, runRts, startServer } from "../support/servers.ts";
import { Wire } from "../support/wire.ts";

const certificates = makeCertificates();
afterAll(certificates[Symbol.dispose]);

function dial(port, identity) {
  const { pem } = certificates;
  const own = identity && { cert: pem(`${identity}.crt`), key: pem(`${identity}.key`) };
  return new Wire(connect({ host: "127.0.0.1", port, ca: pem("ca.crt"), checkServerIdentity() {}, ...own }));
}

async function isServed(port, identity) {
  using wire = dial(port, identity);
  return await wire.call("PING").then(
    (reply) => reply === "PONG",
    () => false,
  );
}

describe.each(RUNTIMES)("TLS on %s", (_, program) => {
  test("only a trusted certificate is served, and tls-auth-clients can relax that", async () => {
    const port = freePort();
    await using server = await startServer("rts", { "tls-port": port, ...certificates.directives() }, { program });
    const served = async () => {
      const identities = [];
      for (const identity of ["good", undefined, "foreign", "expired"]) {
        if (await isServed(port, identity)) identities.push(identity ?? "none");
      }
      return identities;
    };
    expect(await served()).toEqual(["good"]);
    expect(await server.call("CONFIG", "SET", "tls-auth-clients", "optional")).toBe("OK");
    expect(await served()).toEqual(["good", "none"]);
    expect(await server.call("CONFIG", "SET", "tls-auth-clients", "no")).toBe("OK");
    expect(await served()).toEqual(["good", "none", "foreign", "expired"]);
  });

  test("large values pass both ways, and a bad change of key is undone", async () => {
    const port = freePort();
    await using server = await startServer("rts", { "tls-port": port, ...certificates.directives() }, { program });
    using wire = dial(port, "good");
    const value = "0123456789".repeat(500_000);
    expect(await wire.pipeline([["SET", "k", value], ["GET", "k"], ["PING"]])).toEqual(["OK", value, "PONG"]);
    const refusal = await server.call("CONFIG", "SET", "tls-key-file", certificates.path("foreign.key"));
    expect(refusal.error).toContain("does not belong");
    expect(await isServed(port, "good")).toBe(true);
  });
});

test("setting a certificate's path to what it was reads the file again", async () => {
  using renewed = makeCertificates();
  const port = freePort();
  await using server = await startServer("rts", { "tls-port": port, ...renewed.directives() });
  expect(await isServed(port, "good")).toBe(false);
  for (const name of ["ca.crt", "good.crt", "good.key"]) copyFileSync(certificates.path(name), renewed.path(name));
  expect(await server.call("CONFIG", "SET", "tls-cert-file", renewed.path("good.crt"))).toBe("OK");
  expect(await isServed(port, "good")).toBe(true);
});

test("checking clients without an authority is refused at start-up", async () => {
  const { path } = certificates;
  const files = ["--tls-cert-file", path("good.crt"), "--tls-key-file", path("good.key")];
  const { code, stderr } = await runRts(["server", "--port", 0, "--tls-port", freePort(), ...files]);
  expect([code, stderr]).toEqual([1, expect.stringContaining("tls-ca-cert-file")]);
});

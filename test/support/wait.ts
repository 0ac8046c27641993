/** Polls until `condition` gives a truthy value, and returns it. A throw counts as not yet. */
export async function waitFor(condition, { timeoutMs = 30_000, what = condition.toString() } = {}) {
  const deadline = Date.now() + timeoutMs;
  for (;;) {
    let cause: unknown;
    try {
      const result = await condition();
      if (result) return result;
    } catch (error) {
      cause = error;
    }
    if (Date.now() > deadline) throw new Error(`timed out waiting for ${what}`, { cause });
    await Bun.sleep(10);
  }
}

export function waitForBlocked(server, count) {
  return waitFor(async () => (await server.wire.info("INFO", "clients")).blocked_clients === `${count}`, {
    what: `${count} blocked clients`,
  });
}

export function waitForLog(server, text) {
  return waitFor(() => server.log().includes(text), { what: `"${text}" in the log` });
}

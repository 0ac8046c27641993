import { afterAll, beforeAll, expect, test } from "bun:test";
import { FlowProducer, Queue, QueueEvents, Worker } from "bullmq";
import { startServer } from "../support/servers.ts";
import { waitFor } from "../support/wait.ts";

let server: Awaited<ReturnType<typeof startServer>>;
const opened = [];

function open(Kind, ...args) {
  const part = new Kind(...args, { connection: { host: "127.0.0.1", port: server.port } });
  opened.push(part);
  return part;
}

beforeAll(async () => {
  server = await startServer("rts");
});

afterAll(async () => {
  await Promise.all(opened.map((part) => part.close()));
  await server.stop();
});

test("BullMQ runs jobs by priority, and a delayed one when it is due", async () => {
  const queue = open(Queue, "ordered");
  await queue.addBulk([3, 1, 2].map((priority) => ({ name: `priority ${priority}`, data: {}, opts: { priority } })));
  const delayed = await queue.add("delayed", {}, { delay: 300, priority: 4 });
  const started = [];
  open(Worker, "ordered", async (job) => void started.push([job.name, Date.now()]));
  await waitFor(async () => (await queue.getCompletedCount()) === 4);
  expect(started.map(([name]) => name)).toEqual(["priority 1", "priority 2", "priority 3", "delayed"]);
  expect(started[3][1]).toBeGreaterThanOrEqual(delayed.timestamp + 300);
});

test("BullMQ retries a job until it succeeds or has no attempts left", async () => {
  const queue = open(Queue, "flaky");
  const options = { attempts: 3, backoff: { type: "exponential", delay: 20 } };
  const lucky = await queue.add("lucky", { failures: 2 }, options);
  const hopeless = await queue.add("hopeless", { failures: 3 }, options);
  open(Worker, "flaky", async (job) => {
    if (job.attemptsMade < job.data.failures) throw new Error(`attempt ${job.attemptsMade}`);
    return "done";
  });
  await waitFor(async () => (await lucky.isCompleted()) && (await hopeless.isFailed()));
  expect(await queue.getJob(lucky.id)).toMatchObject({ attemptsMade: 3, returnvalue: "done" });
  expect(await queue.getJob(hopeless.id)).toMatchObject({ attemptsMade: 3, failedReason: "attempt 2" });
});

test("BullMQ runs a flow's children before their parents", async () => {
  const events = open(QueueEvents, "sums");
  await events.waitUntilReady();
  open(Worker, "sums", async (job) =>
    Object.values(await job.getChildrenValues()).reduce((sum, value) => sum + value, job.data.value),
  );
  const node = (value, children = []) => ({ name: "add", queueName: "sums", data: { value }, children });
  const { job } = await open(FlowProducer).add(node(1, [node(20), node(300, [node(4000)])]));
  expect(await job.waitUntilFinished(events)).toBe(4321);
});

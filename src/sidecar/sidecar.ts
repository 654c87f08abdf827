// Puts the sidecar together: a source, the verdict that follows from it, and the two ports that tell of it.
import type { RequestListener } from "node:http";
import type { Logger } from "pino";
import { announcementOf } from "../license/announcement.js";
import type { Answers } from "./answers.js";
import { EventStreams } from "./event-streams.js";
import { type Health, healthReply } from "./health.js";
import { Counter, type CounterOptions } from "./ledger/counter.js";
import { close, listen, listenOnLoopback } from "./listeners.js";
import { LiveVerdict } from "./live-verdict.js";
import { metricsOf } from "./metrics.js";
import { errorReply, send } from "./reply.js";
import { type Api, serveApi, serveCached } from "./routes.js";
import { Follower, type Source } from "./sources/source.js";
import { Tally } from "./tally.js";

export interface SidecarSettings extends CounterOptions {
  source: Source;
  port: number;
  healthPort: number;
  servesProof: boolean;
  servesReplicated?: boolean;
  /** For how many milliseconds /readyz waits for the first reading. */
  startupWait: number;
}

export interface Sidecar {
  port: number;
  healthPort: number;
  stop(): Promise<void>;
}

const FAILED = errorReply(500, "internal_error", "The sidecar failed to answer. Its log has the cause.");

export async function startSidecar(settings: SidecarSettings): Promise<Sidecar> {
  const { source, servesProof, servesReplicated = false, clock, log } = settings;
  const streams = new EventStreams();
  const tally = new Tally();
  const counter = new Counter(settings);
  const announce = announcer(log);
  const live = new LiveVerdict(clock, (answers) => {
    counter.follow(answers);
    streams.publish(answers);
    announce(answers);
  });
  const follower = new Follower(source, (reading) => live.accept(reading), clock, log);
  await follower.poll();

  const health: Health = {
    isReady: readiness(live, settings),
    metrics: () =>
      metricsOf({
        verdict: live.current()?.verdict,
        tally,
        counter,
        isSourceReadable: follower.isReadable,
        streams: streams.size,
      }),
  };
  const listener = apiListener({ live, streams, tally, counter, clock, servesProof, servesReplicated }, log);
  const api = await listenOnLoopback(settings.port, listener).catch(async (error: unknown) => {
    await counter.stop();
    throw error;
  });
  const probes = await listen(settings.healthPort, undefined, (request, response) =>
    send(response, healthReply(health, request)),
  ).catch(async (error: unknown) => {
    await Promise.all([close(api), counter.stop()]);
    throw error;
  });
  const stopping = new AbortController();
  void follower.follow(stopping.signal);
  return {
    port: api.port,
    healthPort: probes.port,
    async stop() {
      stopping.abort();
      live.stop();
      streams.close();
      await Promise.all([close(api), close(probes)]);
      await counter.stop();
    },
  };
}

function apiListener(api: Api, log: Logger): RequestListener {
  return (request, response) => {
    if (serveCached(api, request, response)) return;
    serveApi(api, request, response).catch((error: unknown) => {
      log.error({ err: error }, "a request failed");
      if (response.headersSent) response.destroy();
      else send(response, FAILED);
    });
  };
}

/** The wait is bounded, because no probe may keep a pod from being rescheduled. */
function readiness(live: LiveVerdict, { startupWait, log }: SidecarSettings): () => boolean {
  let hasWaited = startupWait === 0;
  setTimeout(() => {
    hasWaited = true;
    if (!live.current()) log.warn("there is still no snapshot; the pod may start, and checks get 503 until it comes");
  }, startupWait).unref();
  return () => hasWaited || live.current() !== undefined;
}

function announcer(log: Logger): (answers: Answers) => void {
  let told: string | undefined;
  return ({ evaluation }) => {
    const { level, headline, fields, key } = announcementOf(evaluation);
    if (key !== told) log[level](fields, headline);
    told = key;
  };
}

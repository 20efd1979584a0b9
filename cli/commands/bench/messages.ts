import { randomInt } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import type { Database, Feed, Message, SubscribeOptions } from '../../../client/index.ts';
import { LatencyHistogram } from './latency-histogram.ts';
import { type Trial, withClient } from './trial.ts';

/** Every run uses the same topic, since a topic's history cannot be deleted. */
const topic = 'quorate-bench';
const fullLoad: SendSettings = { messageBytes: 1024, inFlight: 256 };

const offsets = { run: 0, sender: 4, sequence: 8, sentAt: 12 } as const;
/** Control messages, marked by these values in place of a sequence number. */
const signals = { joined: -1, finished: -2 } as const;

export interface SendSettings {
  /** The same for every app. */
  readonly messageBytes: number;
  readonly inFlight: number;
}

export interface AppResult {
  /** A hash of the order in which the app received the messages. */
  readonly digest: number;
  readonly sent: number;
}

export interface AppSettings {
  /** Tells this run's messages from those of any other. */
  readonly run: number;
  readonly index: number;
  readonly apps: number;
  /** The same point for every app. */
  readonly from: SubscribeOptions['from'];
  readonly sending?: SendSettings;
}

/** Runs an app at each endpoint, all in this process, and reports the first app's figures. */
export async function messages(trial: Trial): Promise<void> {
  const { endpoints } = trial;
  const { snapshot } = await withClient(endpoints, (db) => db.getItems([]));
  const shared = { run: randomInt(2 ** 31), apps: endpoints.length, from: { after: snapshot } };
  const unmeasured: Trial = { ...trial, measuring() {}, measured() {} };

  const outcomes = await Promise.all(
    endpoints.map((_, index) => runApp(index === 0 ? trial : unmeasured, { ...shared, index })),
  );

  checkDigests(outcomes.map(({ digest }) => digest));
}

/** Runs one app. */
export function runApp(trial: Trial, settings: AppSettings): Promise<AppResult> {
  const endpoint = trial.endpoints[settings.index] as string;

  return withClient([endpoint], (db) => new App(db, settings).run(trial));
}

export function checkDigests(digests: readonly unknown[]): void {
  if (new Set(digests).size > 1) {
    throw new Error('The apps got the messages in different orders');
  }
}

/** A message is in flight until it has been delivered to its own sender. */
class App {
  readonly #db: Database;
  readonly #settings: AppSettings;
  readonly #histogram = new LatencyHistogram();
  readonly #inFlight: number;
  readonly #data: Buffer;
  readonly #expected: number[];
  readonly #feed: Feed<Message>;
  #sent = 0;
  #joined = 0;
  #finished = 0;
  #digest = 0;
  #isStopping = false;
  #failure: unknown;

  constructor(db: Database, settings: AppSettings) {
    const { messageBytes, inFlight } = settings.sending ?? fullLoad;

    this.#db = db;
    this.#settings = settings;
    this.#inFlight = inFlight;
    this.#data = Buffer.alloc(messageBytes);
    this.#expected = new Array(settings.apps).fill(0);
    this.#feed = db.subscribe(topic, { from: settings.from });
    this.#data.writeInt32BE(settings.run, offsets.run);
    this.#data.writeInt32BE(settings.index, offsets.sender);
  }

  async run(trial: Trial): Promise<AppResult> {
    const receiving = this.#receiveAll();

    this.#send(signals.joined);
    await Promise.race([sleep(trial.warmUpMs), receiving]);
    trial.measuring();
    this.#histogram.reset();
    await Promise.race([sleep(trial.measureMs), receiving]);
    trial.measured(this.#histogram.figures());

    this.#isStopping = true;
    this.#send(signals.finished);
    await receiving;

    return { digest: this.#digest, sent: this.#sent };
  }

  async #receiveAll(): Promise<void> {
    for await (const { data } of this.#feed) {
      if (
        data.length === this.#data.length &&
        data.readInt32BE(offsets.run) === this.#settings.run
      ) {
        this.#receive(data);
      }

      if (this.#finished === this.#settings.apps) {
        return;
      }
    }

    throw this.#failure;
  }

  #receive(data: Buffer): void {
    const sender = data.readInt32BE(offsets.sender);
    const sequence = data.readInt32BE(offsets.sequence);

    if (sequence === signals.finished) {
      this.#finished += 1;
    } else if (sequence === signals.joined) {
      this.#joined += 1;

      while (
        this.#joined === this.#settings.apps &&
        this.#sent < this.#inFlight &&
        !this.#isStopping
      ) {
        this.#send(this.#sent++);
      }
    } else {
      this.#deliver(sender, sequence, data);
    }
  }

  #deliver(sender: number, sequence: number, data: Buffer): void {
    if (sequence !== this.#expected[sender]) {
      throw new Error('A message was lost, repeated or out of order');
    }

    this.#expected[sender] = sequence + 1;
    this.#digest = (Math.imul(this.#digest, 31) + sender) | 0;

    if (sender !== this.#settings.index) {
      this.#histogram.count(performance.now());

      return;
    }

    this.#histogram.record(data.readDoubleBE(offsets.sentAt), performance.now());

    if (!this.#isStopping) {
      this.#send(this.#sent++);
    }
  }

  /** The client copies what it is given, so one buffer serves for all. */
  #send(sequence: number): void {
    this.#data.writeInt32BE(sequence, offsets.sequence);
    this.#data.writeDoubleBE(performance.now(), offsets.sentAt);
    this.#db.publish(topic, this.#data).catch(this.#fail);
  }

  readonly #fail = (error: unknown): void => {
    this.#failure ??= error;
    this.#feed.close();
  };
}

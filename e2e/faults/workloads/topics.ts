import type { Feed, Message } from '../../../client/index.ts';
import { eventually } from '../../../platform/testing/setup.ts';
import { History, now } from '../history.ts';
import {
  type FaultWorkload,
  outcomeOf,
  randomTimeout,
  uniqueValue,
  type WorkloadClient,
} from './workload.ts';

/** An operation on a topic, as `checker/topic.go` reads it. */
type Action =
  | { readonly kind: 'publish'; readonly message: string; readonly after?: string }
  | { readonly kind: 'deliver'; readonly message: string; readonly index: number };

const lastMessage = 'the end';

/** Every client publishes to one topic, and follows it from its start through all the faults. */
export class Topics implements FaultWorkload {
  readonly #history = new History<Action>('topic', 'topic');
  readonly histories: readonly History<Action>[] = [this.#history];

  /** For each client that has not yet received the last message, the reason. */
  readonly #unfinished = new Map<WorkloadClient, unknown>();

  constructor(clients: readonly WorkloadClient[]) {
    for (const client of clients) {
      this.#unfinished.set(client, 'it waits');
      this.#follow(client, client.db.subscribe(this.#history.name, { from: 'start' })).then(
        () => this.#unfinished.delete(client),
        (error) => this.#unfinished.set(client, error),
      );
    }
  }

  /** Publishes a few messages without waiting in between. They must keep their order. */
  async act(client: WorkloadClient): Promise<void> {
    const began = now();
    const sent = client.random.several(1, 3, async () => {
      const message = uniqueValue();
      const { kind } = await outcomeOf(
        client.db.publish(this.#history.name, message, randomTimeout(client)),
      );

      return { message, kind, ended: now() };
    });
    let after = '';

    for (const { message, kind, ended } of await Promise.all(sent)) {
      if (kind === 'done') {
        this.#history.record(client.number, began, { kind: 'publish', message, after }, ended);
        after = message;
      } else if (kind === 'unknown') {
        this.#history.record(client.number, began, { kind: 'publish', message }, null);
      }
    }
  }

  async conclude({ db, number }: WorkloadClient): Promise<void> {
    const began = now();

    await db.publish(this.#history.name, lastMessage);
    this.#history.record(number, began, { kind: 'publish', message: lastMessage });

    await eventually(() => {
      for (const [client, cause] of this.#unfinished) {
        throw new Error(`Client ${client.number} never got the last message: ${cause}`);
      }
    });
  }

  async #follow({ number }: WorkloadClient, feed: Feed<Message>): Promise<void> {
    let index = 0;

    for await (const { data } of feed) {
      const time = now();

      // A published message stays published, so recording the delivery as an instant is as strict
      // as any earlier start.
      this.#history.record(number, time, { kind: 'deliver', message: String(data), index }, time);
      index += 1;

      if (String(data) === lastMessage) {
        return;
      }
    }

    throw new Error('its feed ended');
  }
}

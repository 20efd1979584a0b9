/** Checkpoints, for an app that builds state in its own memory from a topic's messages. */

import { type Budget, linkedTo, toBudget, toSignal, waitFor } from '../base/budget.ts';
import { closed, toError } from '../base/error.ts';
import { toCount, toFunction, toToken, toTopic } from '../base/inputs.ts';
import { tuning } from '../base/limits.ts';
import { toCloseBudget } from '../coordination/background.ts';
import { toReleaseOptions } from '../coordination/option-rules.ts';
import type { CloseOptions, Running } from '../coordination/types.ts';
import { download, upload } from '../transport/bulk.ts';
import { change } from '../transport/calls.ts';
import type { Endpoints } from '../transport/endpoints.ts';
import { endingWith } from '../transport/iteration.ts';
import { methods } from '../transport/wire.ts';
import type { ByteSource, CallOptions, Message } from '../types.ts';
import { type Feed, openFeed } from './feed.ts';
import { messageSource } from './sources.ts';

/** An upper bound on the space that a message takes in a topic's history, beyond its data. */
const messageOverheadBytes = 64;

export interface Checkpoint {
  /**
   * False if the topic has no checkpoint. Then there are no bytes, and `token` is the start of
   * history.
   */
  readonly found: boolean;
  /** Subscribe after this token to get the messages that the checkpoint does not include. */
  readonly token: string;
  readonly totalBytes: number;
  /** The saved state, which can be iterated once. Leaving the loop closes the checkpoint. */
  readonly pieces: AsyncIterable<Buffer>;
  close(): Promise<void>;
}

/**
 * An app's in-memory state. Its methods are never called concurrently, so the state does not change
 * while it is being saved.
 */
export interface StateMachine {
  /** Called before any `apply`, if the topic has a checkpoint. */
  restore(pieces: AsyncIterable<Buffer>): unknown;
  apply(message: Message): unknown;
  save(): ByteSource;
}

/** The signal closes the follower. The time limit applies to each wait for a member, as a feed's does. */
export interface FollowOptions extends CallOptions {
  /**
   * One of the replicas saves a checkpoint after between one and two times this many bytes of
   * messages.
   */
  readonly checkpointBytes?: number | undefined;
  /**
   * Called when the follower could not start, or a checkpoint could not be saved. By default the
   * error is printed.
   */
  readonly onError?: ((error: unknown) => void) | undefined;
}

export interface Following extends Running {
  /**
   * Resolves once the checkpoint is restored, and the subscription after it is established.
   * Rejects with `CLOSED` if the client is closed first.
   */
  readonly ready: Promise<void>;
  /**
   * Resolves when this or the client is closed. Rejects if the state can no longer be kept up to
   * date.
   */
  readonly ended: Promise<void>;
}

export class Checkpoints {
  readonly #endpoints: Endpoints;
  readonly #timeoutMs: number;
  readonly #closing = new AbortController();
  /** The `ended` of each follower that runs. */
  readonly #followers = new Set<Promise<void>>();

  constructor(endpoints: Endpoints, timeoutMs: number) {
    this.#endpoints = endpoints;
    this.#timeoutMs = timeoutMs;
  }

  get isIdle(): boolean {
    return this.#followers.size === 0;
  }

  /** Stops the followers, and waits for the functions that they are running. */
  async close(): Promise<void> {
    this.#closing.abort(closed());

    await Promise.allSettled(this.#followers);
  }

  async save(topic: string, token: string, source: ByteSource, budget: Budget): Promise<void> {
    const head = { topic: toTopic(topic), token: toToken(token) };

    await upload(
      this.#endpoints,
      {
        method: methods.saveCheckpoint,
        source,
        toRequest: (data, last) => ({ ...head, data, last }),
        isWrite: true,
      },
      budget,
    );
  }

  /** A retry could delete a checkpoint that was saved after the first try, so it is not blindly retried. */
  async delete(topic: string, budget: Budget): Promise<void> {
    await change(this.#endpoints, methods.deleteCheckpoint, { topic: toTopic(topic) }, budget);
  }

  async load(topic: string, budget: Budget): Promise<Checkpoint> {
    const request = { topic: toTopic(topic) };
    const { first, rest } = await download(
      this.#endpoints,
      methods.loadCheckpoint,
      request,
      budget,
    );
    const { found, token, totalBytes } = first;

    const close = async (): Promise<void> => {
      await rest.return();
    };

    async function* pieces(): AsyncGenerator<Buffer, void> {
      let bytes = 0;

      try {
        for (let piece = first; bytes < totalBytes; ) {
          bytes += piece.data.length;
          yield piece.data;
          piece = bytes < totalBytes ? ((await rest.next()).value ?? cutShort()) : piece;
        }
      } finally {
        await close();
      }
    }

    if (totalBytes === 0) {
      await close();
    }

    return { found, token, totalBytes, pieces: endingWith(pieces(), close), close };
  }

  follow(topic: string, machine: StateMachine, options: FollowOptions): Following {
    const { checkpointBytes = tuning.checkpointEveryBytes, onError = console.error } = options;

    toTopic(topic);
    toCount(checkpointBytes, 'checkpointBytes', 1);
    toFunction(machine?.apply, "A state machine's apply");
    toFunction(machine.restore ?? (() => {}), "A state machine's restore");
    toFunction(onError, 'onError');

    const closer = linkedTo(toSignal(options.signal), this.#closing.signal);
    const limits = { signal: closer.signal, timeoutMs: options.timeoutMs };
    const budget = (): Budget => toBudget(limits, this.#timeoutMs);

    // Each replica picks a random threshold, so one saves first and the others find its checkpoint
    // and skip theirs.
    const drawAllowance = (): number => checkpointBytes * (1 + Math.random());

    const saveUnlessDone = async (known: string, token: string): Promise<string> => {
      const latest = await this.load(topic, budget());

      await latest.close();

      if (latest.token === known) {
        toFunction(machine.save, "A state machine's save");
        await this.save(topic, token, machine.save(), budget());
      }

      return latest.token === known ? token : latest.token;
    };

    const start = async (): Promise<[known: string, feed: Feed<Message>]> => {
      const after = await restore(machine, await this.load(topic, budget()));
      const source = messageSource(topic, { from: { after } });
      const feed = openFeed(this.#endpoints, source, limits, this.#timeoutMs);

      await feed.ready;

      return [after, feed];
    };

    const keepUp = async ([restored, feed]: [string, Feed<Message>]): Promise<void> => {
      let known = restored;
      let allowance = drawAllowance();

      for await (const message of feed) {
        await machine.apply(message);
        allowance -= messageOverheadBytes + message.data.length;

        if (allowance <= 0) {
          allowance = drawAllowance();
          known = await saveUnlessDone(known, message.token).catch((error) => {
            closer.signal.throwIfAborted();
            onError(error);

            return known;
          });
        }
      }
    };

    const unlessClosed = (error: unknown): undefined => {
      if (!closer.signal.aborted) {
        throw error;
      }
    };
    const starting = start();
    const ended: Promise<void> = starting
      .then(keepUp)
      .catch(unlessClosed)
      .finally(() => {
        closer.dispose();
        this.#followers.delete(ended);
      });

    this.#followers.add(ended);

    const ready = starting.then(
      () => {},
      (error: unknown) => {
        if (this.#closing.signal.aborted) {
          throw closed();
        }

        unlessClosed(error);
      },
    );

    // A failure to start rejects both promises, and an app may look at either, or at neither.
    ready.catch((error: unknown) => {
      ended.catch(() => {});

      if (!closer.signal.aborted) {
        onError(error);
      }
    });

    const close = async (closeOptions?: CloseOptions): Promise<void> => {
      closer.abort();

      await waitFor(ended, toCloseBudget(toReleaseOptions(closeOptions)));
    };

    return { ready, ended, close, [Symbol.asyncDispose]: () => close() };
  }
}

/** Returns the token to subscribe after. */
async function restore(machine: StateMachine, checkpoint: Checkpoint): Promise<string> {
  try {
    if (checkpoint.found) {
      toFunction(machine.restore, "The topic has a checkpoint, so a state machine's restore");
      await machine.restore(checkpoint.pieces);
    }

    return checkpoint.token;
  } finally {
    await checkpoint.close();
  }
}

function cutShort(): never {
  throw toError({ code: 'UNREACHABLE', message: 'The checkpoint was cut short' });
}

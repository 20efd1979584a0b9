/** What a feature declares to add a command to the log. `docs/contributing.md` has an example. */

import { z } from 'zod';
import { assert } from '../base/assert.ts';
import type { ByteWriter } from '../base/bytes.ts';
import type { BatchReader } from './decoding.ts';
import type { Abort, Outcome } from './outcome.ts';
import type { StepBudget } from './step-budget.ts';

/** One request in a log entry. An entry holds a batch of them, all from one member. */
export interface Command {
  readonly kind: string;
}

/**
 * Identifies a command by its sender, its batch and its index in that batch. Unlike a log position,
 * this is the same in every log that holds the command.
 */
export interface CommandSource {
  readonly sender: string;
  readonly incarnation: number;
  readonly counter: number;
  readonly index: number;
}

/** What a command's handler is told about the entry that is being applied. */
export interface CommandContext extends CommandSource {
  /**
   * Shared by all of the entry's commands, so that applying one entry cannot block the event loop
   * long enough to delay heartbeats.
   */
  readonly budget: StepBudget;
  /** If the entry begins with a voting transaction: the abort that its vote carries, if any. */
  readonly objection: Abort | undefined;
}

/** Must be deterministic. Returns undefined for a command whose sender waits for no answer. */
export type CommandHandler<Kind extends Command> = (
  command: Kind,
  context: CommandContext,
) => Outcome | undefined;

interface Declaration<Kind extends Command> {
  readonly kind: Kind['kind'];
  /** The feature level that introduced the command. A group at a lower level refuses it. */
  readonly level: number;
  /**
   * The most that applying the command can change: only the feature's own rows, users' keys too, or
   * also the history that sites share. The leader certifier must know which entries can write keys,
   * and `ConditionWaiter` checks its conditions at once only after a `history` command.
   */
  readonly scope: 'feature' | 'keys' | 'history';
  /** Whether the command only removes data. A member with a full disk then still proposes it. */
  freesSpace?(command: Kind): boolean;
}

/**
 * For a command that is rare and small. It needs no codec, and its kind identifies it in the log.
 */
export interface JsonCommandType<Kind extends Command> extends Declaration<Kind> {
  /** The schema of every field but `kind`. */
  readonly schema: z.ZodType<Omit<Kind, 'kind'>>;
}

/** For a command that is frequent, or that carries bytes. */
export interface BinaryCommandType<Kind extends Command> extends Declaration<Kind> {
  /** The byte that identifies the command in the log. It can never be changed or reused. */
  readonly tag: number;
  write(writer: ByteWriter, command: Kind): void;
  read(reader: BatchReader): Kind;
}

export type CommandType<Kind extends Command = Command> =
  JsonCommandType<Kind> | BinaryCommandType<Kind>;

/** The command that a command type describes. */
export type CommandOf<Type> = Type extends JsonCommandType<infer Kind> ? Kind : never;

type JsonCommand<Kind extends string, Fields> = { readonly kind: Kind } & {
  readonly [Name in keyof Fields]: z.infer<Fields[Name]>;
};

/** Declares a JSON command. No field may be called `to`, which names the kind in the log. */
export function jsonCommand<Kind extends string, Fields extends z.ZodRawShape>({
  fields,
  ...declaration
}: Declaration<{ kind: Kind }> & { fields: Fields }): JsonCommandType<JsonCommand<Kind, Fields>> {
  assert(!('to' in fields), 'no field of a JSON command hides its kind');

  return { ...declaration, schema: z.strictObject(fields) } as never;
}

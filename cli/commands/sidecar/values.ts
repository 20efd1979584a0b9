/** Reads each flag from the command line, the environment or its default, and checks it. */

import { z } from 'zod';
import { type Address, isWildcard, parseAddress } from '../../../platform/address.ts';
import { messageOf } from '../../../platform/errors.ts';
import { splitList, unquote, withoutScheme } from '../../../platform/setting-text.ts';
import { FatalError } from '../../../sidecar/base/failure.ts';
import { limits } from '../../../sidecar/base/limits.ts';
import { readPath } from '../../input/path.ts';
import { logLevels } from '../../input/setting-options.ts';
import {
  type Flag,
  type FlagKind,
  type FlagName,
  flagList,
  type flags,
  variableOf,
} from './flags.ts';
import { formatDuration, formatSize, parseDuration, parseSize } from './units.ts';

export type GivenFlags = Readonly<Partial<Record<FlagName, string>>>;

export const nameSchema: z.ZodString = z
  .string()
  .max(limits.maxNameBytes, `a name has at most ${limits.maxNameBytes} characters`)
  .regex(/^[\w.-]+$/, 'a name is made of letters, digits, dots, dashes and underscores');

const listenSchema = parsed(
  (text) => parseAddress(withoutScheme(text)),
  'an address is host:port, such as 127.0.0.1:7600',
);

const addressSchema = listenSchema.refine(
  ({ host, port }: Address) => port !== 0 && !isWildcard(host),
  'an address to connect to needs a real host and port',
);

const pathSchema = z.string().transform((text, context) => {
  try {
    return readPath(text);
  } catch (error) {
    context.addIssue(messageOf(error));

    return z.NEVER;
  }
});

const anyCase = z.string().toLowerCase();

const schemas = {
  name: () => nameSchema,
  names: () =>
    listOf(nameSchema)
      .refine((names) => new Set(names).size === names.length, 'a name is listed twice')
      .refine(
        (names) => names.length <= limits.maxVoters,
        `a group has at most ${limits.maxVoters} voters`,
      ),
  path: () => pathSchema,
  listen: () => listenSchema,
  address: () => addressSchema,
  addresses: () => listOf(addressSchema),
  level: () =>
    anyCase.pipe(z.enum(logLevels, 'the levels are debug, info, warn, error and silent')),
  number: () =>
    z
      .string()
      .regex(/^\d{1,9}$/, 'it must be a whole number, 0 or more')
      .transform(Number),
  switch: () =>
    anyCase
      .pipe(z.enum(['true', 'false'], 'a switch is true or false'))
      .transform((on) => on === 'true'),
  size: (flag) => bounded(flag, parseSize, formatSize, 'a size is written like 64MiB'),
  duration: (flag) =>
    bounded(flag, parseDuration, formatDuration, 'a duration is written like 500ms, 30s or 1h'),
} satisfies Record<FlagKind, (flag: Flag) => z.ZodType>;

type ValueOf<Row extends Flag> =
  | z.output<ReturnType<(typeof schemas)[Row['kind']]>>
  | (Row extends { default: string } ? never : undefined);

export type FlagValues = { readonly [Name in FlagName]: ValueOf<(typeof flags)[Name]> };

export function readValues(given: GivenFlags, environment: NodeJS.ProcessEnv): FlagValues {
  const entries = flagList.map(([name, flag]) => {
    const variable = variableOf(name);
    const schema: z.ZodType = schemas[flag.kind](flag);

    // Templates leave a variable empty to mean that it is not set.
    const isSet = unquote(environment[variable] ?? '') !== '';
    const text = given[name] ?? (isSet ? environment[variable] : flag.default);
    const source = given[name] === undefined ? variable : `--${name}`;

    if (text === undefined) {
      return [name, undefined];
    }

    // A path keeps its quotes until `readPath` has looked for data under that very name.
    return [name, check(schema, flag.kind === 'path' ? text : unquote(text), source)];
  });

  return Object.fromEntries(entries) as FlagValues;
}

export function check<Value>(schema: z.ZodType<Value>, text: string, source: string): Value {
  const result = schema.safeParse(text);

  if (!result.success) {
    const cause = result.error.issues[0]?.message;

    throw new FatalError(`${source} cannot be ${JSON.stringify(text)}: ${cause}`);
  }

  return result.data;
}

function parsed<Value>(
  parse: (text: string) => Value | undefined,
  hint: string,
): z.ZodType<Value, string> {
  return z.string().transform((text, context) => {
    const value = parse(text);

    if (value === undefined) {
      context.addIssue(hint);

      return z.NEVER;
    }

    return value;
  });
}

function listOf<Value>(item: z.ZodType<Value, string>): z.ZodType<Value[], string> {
  return z.string().transform(splitList).pipe(z.array(item));
}

function bounded(
  { range: [least, most] = [0, Number.MAX_SAFE_INTEGER] }: Flag,
  parse: (text: string) => number | undefined,
  format: (amount: number) => string,
  hint: string,
): z.ZodType<number, string> {
  return parsed(parse, hint).refine(
    (amount) => amount >= least && amount <= most,
    `it must be from ${format(least)} to ${format(most)}`,
  );
}

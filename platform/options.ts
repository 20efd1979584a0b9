/**
 * Finds the options that a call would otherwise drop or misread. The client and procedures share it.
 *
 * Refusing every unknown field would break callers that pass a larger object of their own. So a
 * field is refused only if it plainly asks for something: it is an option that the call cannot
 * honour, or another spelling of an option. Any other field is ignored.
 *
 * A procedure's outcome is replicated, so a change to a verdict or a message of `dataRules` needs a
 * new runtime version (see `sidecar/base/sandbox.ts`).
 */

export type Fields = Readonly<Record<string, unknown>>;

export interface OptionRules {
  /** Begins a sentence, such as `A scan`. */
  readonly subject: string;
  readonly takes: readonly string[];
  /** Options of other calls, which would change what this one does if it honoured them. */
  readonly refuses: readonly string[];
  /** A number in place of the options is meant as a time, and is not an index from `forEach`. */
  readonly refusesNumber?: boolean;
  /** A further check, of fields that have passed the others. */
  readonly check?: (fields: Fields) => string | undefined;
}

/** What a caller may expect any write to honour. */
export const writeOptionNames: readonly string[] = [
  'conditions',
  'fence',
  'idempotencyKey',
  'ttlMs',
  'lease',
  'minimum',
  'maximum',
  'delayMs',
  'snapshot',
  'readOnly',
  'dryRun',
  'transaction',
];

/** What a caller may expect to select keys. */
export const rangeOptionNames: readonly string[] = [
  'prefix',
  'start',
  'end',
  'limit',
  'offset',
  'filter',
];

/** What a caller may expect to choose the data that a read sees. */
export const snapshotOptionNames: readonly string[] = ['snapshot', 'conditions', 'transaction'];

/** The rules of the calls that both a client's transaction and a procedure have. */
export const dataRules = {
  get: { subject: 'A read in a transaction', takes: [], refuses: snapshotOptionNames },
  scan: {
    subject: 'A scan',
    takes: ['prefix', 'start', 'end', 'limit', 'reverse'],
    refuses: [...rangeOptionNames, ...snapshotOptionNames],
  },
  deletedRange: {
    subject: 'A range to delete',
    takes: ['prefix', 'start', 'end'],
    refuses: [...rangeOptionNames, ...writeOptionNames],
    check: ({ prefix, start, end }) =>
      !isPresent(prefix) && !isBound(start) && !isBound(end)
        ? "A range to delete needs a bound. To delete every key, pass { prefix: '' }"
        : undefined,
  },
  afterRange: {
    subject: 'A range delete',
    takes: [],
    refuses: [...rangeOptionNames, ...writeOptionNames],
  },
  add: { subject: 'An add', takes: ['minimum', 'maximum'], refuses: writeOptionNames },
  write: { subject: 'This write', takes: [], refuses: writeOptionNames },
  put: { subject: 'This write', takes: [], refuses: writeOptionNames, refusesNumber: true },
  extra: {
    subject: 'An extra argument',
    takes: [],
    refuses: [...rangeOptionNames, ...writeOptionNames, 'reverse'],
  },
  wait: {
    subject: 'A wait',
    takes: [],
    refuses: [...rangeOptionNames, 'timeoutMs', 'maxWaitMs'],
    refusesNumber: true,
  },
} as const satisfies Record<string, OptionRules>;

/** The string `'false'` must not count as true. */
const flagNames = ['reverse', 'readOnly', 'unique', 'followsSender'];

/** Objects that keep their content elsewhere than in fields, and so would read as no options. */
const opaqueKinds = /Array|^(String|Number|Map|Set|Date|RegExp|Promise|AbortSignal|URL)$/;

/** What other libraries call an option, in lower case. */
const synonyms: Readonly<Record<string, string>> = {
  conditions:
    'if when guard guards version ifversion expectedversion ifmatch exists ifexists ifnotexists ifabsent nx xx cas',
  fence: 'fencingtoken lock',
  idempotencyKey: 'idempotency idempotent idempotencytoken idempotencyid dedupkey dedupekey',
  ttlMs: 'expire expires expiry expiresin expiresinms expiresat expireat expiration ex px',
  // A lease that is passed as the options shows its method `revoke`.
  lease: 'leaseid revoke',
  minimum: 'min',
  maximum: 'max',
  delayMs: 'runat notbefore',
  prefix: 'startswith keyprefix range key keys',
  start: 'from begin gt gte after startkey',
  end: 'to stop until lt lte before below endkey',
  limit: 'count take maxresults',
  offset: 'skip',
  filter: 'where match pattern suffix',
  snapshot: 'revision asof',
  // A transaction that is passed as the options shows its method `deleteRange`.
  transaction: 'tx trx deleterange',
};

/** Words too common to refuse, except in a call that takes the option. */
const looseSynonyms: Readonly<Record<string, string>> = {
  timeoutMs: 'deadline deadlinems',
  signal: 'abortsignal',
  maxAttempts: 'attempts retries maxretries',
  reverse: 'desc descending order direction sort',
  consistency: 'local tentative',
  equals: 'eq is value key in oneof between equalto',
  from: 'start since after token gt gte min above greaterthan',
  below: 'to end until before lt lte max lessthan',
  endpoints: 'address addresses host hosts port url',
  tls: 'ssl ca cert',
  indexes: 'index indices',
  unique: 'uniq isunique distinct',
  concurrency: 'parallel parallelism',
  verifyOnly: 'verify dryrun check',
};

/** Returns what is wrong with a call's options. `undefined`, `null` and `false` stand for none. */
export function faultInOptions(rules: OptionRules, options: unknown): string | undefined {
  if (options === undefined || options === null || options === false) {
    return rules.check?.({});
  }

  return faultInFields(rules, kindOf(options), options as Fields);
}

/** As `faultInOptions`. `kind` is the value's class, as `Object.prototype.toString` names it. */
export function faultInFields(
  rules: OptionRules,
  kind: string,
  fields: Fields,
): string | undefined {
  const { subject, takes } = rules;

  // `keys.forEach(tx.delete)` passes each key's index too.
  if (kind === 'Number' && takes.length === 0 && !rules.refusesNumber) {
    return undefined;
  }

  if (kind !== 'Object' && (typeof fields !== 'object' || opaqueKinds.test(kind))) {
    const example = takes.length > 0 ? `an object such as { ${takes.join(', ')} }` : 'no options';

    return `${subject} takes ${example}, and was given a value of type ${kind}`;
  }

  for (const name of namesIn(fields)) {
    const fault = takes.includes(name)
      ? faultInFlag(name, fields[name])
      : faultInExtraField(rules, name, fields);

    if (fault !== undefined) {
      return fault;
    }
  }

  return rules.check?.(fields);
}

function faultInFlag(name: string, value: unknown): string | undefined {
  const isClear = typeof value === 'boolean' || value === 0 || value === 1 || !isPresent(value);

  return isClear || !flagNames.includes(name)
    ? undefined
    : `The option ${name} must be true or false`;
}

function faultInExtraField(
  { subject, takes, refuses }: OptionRules,
  name: string,
  fields: Fields,
): string | undefined {
  const selectsKeys = takes.includes('prefix') || takes.includes('equals');

  // Other databases' operators, such as `$gt`. Even `$ne: null` and `$in: []` ask for something.
  if (selectsKeys && name.startsWith('$') && fields[name] !== undefined) {
    return `${subject} cannot honour the operator ${name}`;
  }

  const word = name.toLowerCase().replaceAll(/[_-]/g, '');
  const meant = takes.find(
    (option) => means(word, option) || isListed(looseSynonyms, option, word),
  );

  if (meant !== undefined) {
    // Beside the option itself, the field is the caller's own.
    return asksForSomething(name, fields[name]) && !isPresent(fields[meant])
      ? `${subject} has no option ${name}. Did you mean ${meant}?`
      : undefined;
  }

  const isRefused = refuses.some((option) => means(word, option));

  return isRefused && asksForSomething(name, fields[name])
    ? `${subject} cannot honour the option ${name}`
    : undefined;
}

function means(word: string, option: string): boolean {
  const proper = option.toLowerCase();

  return (
    word === proper ||
    isListed(synonyms, option, word) ||
    (option.endsWith('Ms') && withoutUnit(word) === proper.slice(0, -2)) ||
    (proper.length >= 5 && isOneEditApart(word, proper))
  );
}

function isListed(table: Readonly<Record<string, string>>, option: string, word: string): boolean {
  return Object.hasOwn(table, option) && ` ${table[option]} `.includes(` ${word} `);
}

function withoutUnit(word: string): string {
  return word.replace(/(millis|milliseconds|s|secs?|seconds|minutes)$/, '');
}

/** One letter added, dropped or changed, or two neighbours swapped. */
export function isOneEditApart(one: string, other: string): boolean {
  let at = 0;

  while (at < one.length && one[at] === other[at]) {
    at += 1;
  }

  const agreeAfter = (skipOne: number, skipOther: number): boolean =>
    one.slice(at + skipOne) === other.slice(at + skipOther);
  const isSwapped = one[at] === other[at + 1] && one[at + 1] === other[at];

  return (
    agreeAfter(1, 0) || agreeAfter(0, 1) || agreeAfter(1, 1) || (isSwapped && agreeAfter(2, 2))
  );
}

/** `readOnly: false` and `conditions: []` ask for nothing, but `exists: false` does. */
function asksForSomething(name: string, value: unknown): boolean {
  const isEmptyList = Array.isArray(value) && value.length === 0;

  return isPresent(value) && !isEmptyList && (value !== false || /exists$/i.test(name));
}

function isBound(value: unknown): boolean {
  return isPresent(value) && (value as { length?: number }).length !== 0;
}

function isPresent(value: unknown): boolean {
  return value !== undefined && value !== null;
}

function kindOf(value: unknown): string {
  return Object.prototype.toString.call(value).slice('[object '.length, -1);
}

/** An instance of a class may have its fields as getters of its prototype. */
function namesIn(fields: Fields): string[] {
  const prototype = Object.getPrototypeOf(fields);
  const names = Object.keys(fields);

  return prototype === Object.prototype || prototype === null
    ? names
    : [...names, ...Object.getOwnPropertyNames(prototype)];
}

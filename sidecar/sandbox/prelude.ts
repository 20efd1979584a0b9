import type { dataRules } from '../../platform/options.ts';
import type { RuntimeVersion } from '../base/sandbox.ts';

/** The host calls that the prelude can make. Each is identified by its index here. */
export const requestNames = [
  'get',
  'scan',
  'put',
  'delete',
  'add',
  'publish',
  'decode',
  'random',
  'finish',
  'rollback',
  'wait',
  'fail',
  'loaded',
  'check',
  'checkResult',
  'beginCheck',
  'search',
] as const;

type RequestName = (typeof requestNames)[number];

/** How many keys a scan fetches at a time. */
export const scanPageKeys = 64;

/** A host call for each `indexOf` would take far longer than the search. */
export const searchesPerRefund = 64;

const ask = (name: RequestName): number => requestNames.indexOf(name);

const check = (rules: keyof typeof dataRules, options: string): string =>
  `check('${rules}', ${options})`;

interface PreludeParts {
  readonly additions: string;
  readonly resultJson: string;
  readonly onLoad: string;
  readonly overrides: string;
  /** Text that declares a number for each scan, and that passes it with each page. */
  readonly scanId: readonly [declaration: string, argument: string];
}

/**
 * Runs inside the engine, before any procedure. It builds `tx`, and returns the function that loads
 * a procedure and later calls it. A procedure can tamper with the prelude, so the host validates
 * every argument.
 *
 * Any change to this text, even to a comment, can change where a limit falls, and so needs a new
 * `RuntimeVersion`.
 */
const preludeWith = ({
  additions,
  resultJson,
  onLoad,
  overrides,
  scanId,
}: PreludeParts): string => `(host) => {
  'use strict';

  const { parse, stringify } = JSON;
  let procedure;

  const bytes = (value, what) => {
    if (typeof value === 'string' || value instanceof Uint8Array) {
      return value;
    }

    throw new TypeError(what + ' must be a string or a Uint8Array');
  };

  const integer = (value, what) => {
    if (typeof value === 'bigint' || Number.isSafeInteger(value)) {
      return String(value);
    }

    throw new TypeError(what + ' must be a safe integer or a bigint');
  };

  const bound = (value) => (value === undefined ? '' : integer(value, 'A bound'));
  const json = (value) => stringify(value) ?? '';
  const finish = (result) => host(${ask('finish')}, ${resultJson}(result));

  const fail = (error) => {
    try {
      const place = error instanceof Error && /procedure:(\\d+)/.exec(error.stack);
      const text = error instanceof Error || typeof error === 'string' ? error : json(error);

      host(${ask('fail')}, text + (place ? ' (line ' + place[1] + ')' : ''));
    } catch {
      host(${ask('fail')}, 'It threw something that cannot be shown.');
    }
  };

  const tx = {
    get: (key) => host(${ask('get')}, bytes(key, 'A key')),
    getMany: (keys) => Array.from(keys, tx.get),
    *scan({ prefix = '', start = '', end = '', limit = Infinity, reverse = false } = {}) {
      const bounds = [start, end, prefix].map((each) => bytes(each, 'A bound'));${scanId[0]}

      if (limit !== Infinity && !(Number.isSafeInteger(limit) && limit >= 0)) {
        throw new TypeError('A limit must be a whole number');
      }

      for (let left = limit; left > 0; left -= ${scanPageKeys}) {
        const count = Math.min(left, ${scanPageKeys});
        const page = host(${ask('scan')}, ...bounds, reverse ? 1 : 0, count${scanId[1]});
        const isFull = page.length === 2 * count;

        if (isFull) {
          const last = page[page.length - 2];

          bounds[reverse ? 1 : 0] = reverse ? last.slice() : Uint8Array.of(...last, 0);
        }

        for (let index = 0; index < page.length; index += 2) {
          yield { key: page[index], value: page[index + 1] };
        }

        if (!isFull) {
          return;
        }
      }
    },
    put: (key, value) => host(${ask('put')}, bytes(key, 'A key'), bytes(value, 'A value')),
    delete: (key) => host(${ask('delete')}, bytes(key, 'A key')),
    deleteRange({ prefix, start, end }) {
      for (const { key } of tx.scan({ prefix, start, end })) {
        tx.delete(key);
      }
    },
    add(key, delta, { minimum, maximum } = {}) {
      const numbers = [integer(delta, 'A delta'), bound(minimum), bound(maximum)];

      host(${ask('add')}, bytes(key, 'A key'), ...numbers);
    },
    publish: (topic, data) =>
      host(${ask('publish')}, bytes(topic, 'A topic'), bytes(data, 'A message')),
    rollback: (result) => host(${ask('rollback')}, ${resultJson}(result)),
    wait: () => host(${ask('wait')}),
  };
${additions}
  Math.random = () => host(${ask('random')});
  // So that bytes read as text wherever a Buffer would, and a result can hold them.
  Uint8Array.prototype.toString = Uint8Array.prototype.toJSON = function () {
    return host(${ask('decode')}, this);
  };
${overrides}
  const load = (evaluation, hasThrown) => {
    const keep = (exported) => {
      procedure = exported.default;

      if (typeof procedure !== 'function') {
        throw new TypeError('It must be a function, or a module whose default export is one');
      }
${onLoad}
      host(${ask('loaded')});
    };

    (hasThrown ? Promise.reject(evaluation) : Promise.resolve(evaluation)).then(keep).catch(fail);
  };

  const call = (args) => {
    try {
      const result = procedure(tx, args === '' ? undefined : parse(args));

      if (result instanceof Promise) {
        result.then(finish).catch(fail);
      } else {
        finish(result);
      }
    } catch (error) {
      fail(error);
    }
  };

  return (first, hasThrown) => (procedure ? call(first) : load(first, hasThrown));
}`;

/**
 * Has the host check each range and each object of options, by the same rules as the client. The
 * host gets an outline, which keeps of each field only what those rules look at. The methods that
 * are called most are replaced and not wrapped, since a wrapper would cost steps.
 */
const argumentChecks = `
  const outlineOf = (value) => {
    if (typeof value === 'string' || value instanceof Uint8Array) {
      return value.length > 0 ? 'text' : '';
    }

    if (Array.isArray(value)) {
      return value.length > 0 ? [0] : [];
    }

    return [undefined, null, true, false, 0, 1].includes(value) ? value : {};
  };

  const check = (rules, given) => {
    host(${ask('beginCheck')});

    const options = given === undefined || given === null || given === false ? {} : given;
    const kind = Object.prototype.toString.call(options).slice(8, -1);
    const isObject = typeof options === 'object';
    const fields = {};

    if (isObject && !Array.isArray(options) && !ArrayBuffer.isView(options)) {
      const prototype = Object.getPrototypeOf(options);

      for (const name of [...Object.keys(options), 'prefix', 'start', 'end']) {
        fields[name] = outlineOf(options[name]);
      }

      if (prototype !== Object.prototype && prototype !== null) {
        for (const name of Object.getOwnPropertyNames(prototype)) {
          // A getter of the caller's own may throw, and must not fail the call.
          try {
            fields[name] = outlineOf(options[name]);
          } catch {}
        }
      }
    }

    const fault = host(${ask('check')}, stringify([rules, kind, isObject ? fields : 0]));

    if (fault !== undefined) {
      throw new TypeError(fault);
    }

    return options;
  };

  const checkExtra = (extra) => {
    if (Object.prototype.toString.call(extra) === '[object Object]') ${check('extra', 'extra')};
  };

  let scans = 0;

  const { get, scan, deleteRange, add, publish, wait } = tx;

  Object.assign(tx, {
    get(key, options, extra) {
      if (options !== undefined && typeof options !== 'number') ${check('get', 'options')};
      if (extra !== undefined && !Array.isArray(extra)) checkExtra(extra);

      return host(${ask('get')}, bytes(key, 'A key'));
    },
    getMany(keys, options, extra) {
      if (typeof keys !== 'object' || keys instanceof Uint8Array || !keys?.[Symbol.iterator]) {
        throw new TypeError('The keys must be an array');
      }

      if (options !== undefined) ${check('get', 'options')};
      if (extra !== undefined) checkExtra(extra);

      return Array.from(keys, get);
    },
    scan(range, extra) {
      if (extra !== undefined) checkExtra(extra);

      return scan(${check('scan', 'range')});
    },
    put(key, value, options, extra) {
      if (options !== undefined) ${check('put', 'options')};
      if (extra !== undefined) checkExtra(extra);

      host(${ask('put')}, bytes(key, 'A key'), bytes(value, 'A value'));
    },
    delete(key, options, extra) {
      if (options !== undefined && typeof options !== 'number') ${check('write', 'options')};
      if (extra !== undefined && !Array.isArray(extra)) checkExtra(extra);

      host(${ask('delete')}, bytes(key, 'A key'));
    },
    deleteRange(range, options, extra) {
      if (options !== undefined) ${check('afterRange', 'options')};
      if (extra !== undefined) checkExtra(extra);

      deleteRange(${check('deletedRange', 'range')});
    },
    add(key, delta, bounds, extra) {
      if (extra !== undefined) checkExtra(extra);

      add(key, delta, bounds === undefined ? bounds : ${check('add', 'bounds')});
    },
    publish(topic, data, options, extra) {
      if (options !== undefined) ${check('write', 'options')};
      if (extra !== undefined) checkExtra(extra);

      publish(topic, data);
    },
    wait(options) {
      if (options !== undefined) ${check('wait', 'options')};

      wait();
    },
  });
`;

/**
 * Refuses a result that JSON would lose a part of. It ends the call and does not throw,
 * since a procedure that caught the error of a `rollback` would go on to commit. A replacer is
 * slow, so it runs only on a text that has one of the marks that every loss leaves.
 */
const resultChecks = `
  function refuseLoss(name, value) {
    const isLost =
      typeof value !== 'object'
        ? typeof value === 'number' && value - value !== 0
        : value === null
          ? this[name] instanceof Date
          : value.constructor !== Object &&
            (value instanceof Promise ||
              (value instanceof Error && Object.keys(value).length === 0) ||
              (value.next !== undefined && /Generator|Iterator/.test(value[Symbol.toStringTag])) ||
              ((value instanceof Map || value instanceof Set) && value.size > 0));

    if (isLost) {
      const place = name === '' ? '' : ' in the field ' + name;

      host(${ask('fail')}, 'Its result is JSON, which cannot hold ' + this[name] + place + '.');
    }

    return value;
  }

  const exactJson = (value) => {
    const text = json(value);

    if (text.includes('null') || text.includes('{}')) {
      host(${ask('checkResult')}, text);
      stringify(value, refuseLoss);
    }

    return text;
  };
`;

/** Code that is written for a Buffer would get a wrong answer from these, with no error. */
const bufferChecks = `
  Uint8Array.prototype.toString = function (encoding) {
    if (encoding !== undefined && /^(hex|base64|ucs|utf-?16)/i.test(encoding)) {
      throw new TypeError('Bytes are a Uint8Array, whose toString cannot give ' + encoding);
    }

    return host(${ask('decode')}, this);
  };

  let searches = 0;

  for (const name of ['includes', 'indexOf', 'lastIndexOf']) {
    const search = Uint8Array.prototype[name];

    Object.defineProperty(Uint8Array.prototype, name, {
      writable: true,
      configurable: true,
      value(sought) {
        if (typeof sought === 'string' || sought instanceof Uint8Array) {
          throw new TypeError('A Uint8Array finds only one byte. Use String(bytes).' + name);
        }

        if (++searches % ${searchesPerRefund} === 0) host(${ask('search')});

        return search.apply(this, arguments);
      },
    });
  }
`;

/** Calling a generator function runs none of it, which would pass for success. */
const generatorCheck = `
      if (procedure[Symbol.toStringTag]?.endsWith('GeneratorFunction')) {
        throw new TypeError('It must not be a generator function');
      }
`;

export const preludes: Readonly<Record<RuntimeVersion, string>> = {
  1: preludeWith({
    additions: '',
    resultJson: 'json',
    onLoad: '',
    overrides: '',
    scanId: ['', ''],
  }),
  2: preludeWith({
    additions: argumentChecks + resultChecks,
    resultJson: 'exactJson',
    onLoad: generatorCheck,
    overrides: bufferChecks,
    scanId: [' const id = ++scans;', ', id'],
  }),
};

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
] as const;

type RequestName = (typeof requestNames)[number];

/** How many keys a scan fetches at a time. */
export const scanPageKeys = 64;

const ask = (name: RequestName): number => requestNames.indexOf(name);

/**
 * Runs inside the engine, before any procedure. It builds `tx`, and returns the function that loads
 * a procedure and later calls it. A procedure can tamper with the prelude, so the host validates
 * every argument.
 *
 * Any change to this text, even to a comment, can change where a limit falls, and so needs a new
 * `runtimeVersion`.
 */
export const prelude: string = `(host) => {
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
  const finish = (result) => host(${ask('finish')}, json(result));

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
      const bounds = [start, end, prefix].map((each) => bytes(each, 'A bound'));

      if (limit !== Infinity && !(Number.isSafeInteger(limit) && limit >= 0)) {
        throw new TypeError('A limit must be a whole number');
      }

      for (let left = limit; left > 0; left -= ${scanPageKeys}) {
        const count = Math.min(left, ${scanPageKeys});
        const page = host(${ask('scan')}, ...bounds, reverse ? 1 : 0, count);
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
    rollback: (result) => host(${ask('rollback')}, json(result)),
    wait: () => host(${ask('wait')}),
  };

  Math.random = () => host(${ask('random')});
  // So that bytes read as text wherever a Buffer would, and a result can hold them.
  Uint8Array.prototype.toString = Uint8Array.prototype.toJSON = function () {
    return host(${ask('decode')}, this);
  };

  const load = (evaluation, hasThrown) => {
    const keep = (exported) => {
      procedure = exported.default;

      if (typeof procedure !== 'function') {
        throw new TypeError('It must be a function, or a module whose default export is one');
      }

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

/**
 * The program that checks a store: `node store-checker <file>`. It is a process of its own because
 * a damaged file can crash or hang whoever reads it. It writes one `Report` a line.
 */

import { writeSync } from 'node:fs';
import { ABORT } from 'lmdb';
import type { BackingReader, Key, Pair } from '../base/environment.ts';
import { inspectStore } from '../store/inspect.ts';
import { causeOf } from './errors.ts';
import { type Database, isMachineFault, openDatabase, readRange } from './lmdb-file.ts';
import type { Report, Verdict } from './store-check.ts';

const recordsPerReport = 1000;

function report(what: Report): void {
  try {
    writeSync(1, `${JSON.stringify(what)}\n`);
  } catch {
    // The sidecar has gone, and no one is left to tell.
    process.exit(1);
  }
}

function check(path: string): Verdict {
  try {
    const database = openDatabase(path);

    // Only a writer reads the list of free pages, so write, and take it back.
    database.transactionSync(() => {
      database.putSync('\x00', Buffer.alloc(0));

      return ABORT;
    });

    const reader = pinnedReader(database);
    report({ kind: 'reading' });

    return inspectStore(reader);
  } catch (error) {
    return { kind: isMachineFault(error) ? 'unknown' : 'damaged', cause: causeOf(error) };
  }
}

function pinnedReader(database: Database): BackingReader {
  const options = { transaction: database.useReadTransaction() };
  let records = 0;

  function* range(start: Key, end: Key, reverse: boolean): Iterable<Pair> {
    for (const pair of readRange(database, start, end, reverse, options.transaction)) {
      records += 1;

      if (records % recordsPerReport === 0) {
        report({ kind: 'reading' });
      }

      yield pair;
    }
  }

  return { get: (key) => database.get(key, options), range };
}

report({ kind: 'started' });
report(check(process.argv[2] ?? ''));

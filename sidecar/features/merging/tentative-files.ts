import type { Context } from '../../base/context.ts';
import { decodeIntact, seal, unsealFile } from '../../base/envelope.ts';
import type { TransactionRecord } from '../../state/history/transaction-record.ts';
import {
  decodeTransactionRecords,
  encodeTransactionRecords,
} from '../../state/history/transaction-record-codec.ts';

const namePattern = /^tentative-(\d{12})$/;

/**
 * Stores a member's tentative commits on its disk, with group commit: all that arrive during one
 * flush share the next file.
 */
export class TentativeFiles {
  private readonly context: Context;
  private lastNumber = 0;

  constructor(context: Context) {
    this.context = context;
  }

  /** Returns the files, oldest first. Call it before any other method. */
  load(): { name: string; transactionRecords: TransactionRecord[] }[] {
    const { disk, logger } = this.context;
    const names = disk
      .list()
      .filter((name) => namePattern.test(name))
      .sort();

    this.lastNumber = Number(namePattern.exec(names.at(-1) ?? '')?.[1] ?? 0);

    return names.flatMap((name) => {
      const body = unsealFile(name, disk.read(name, 0, disk.size(name) ?? 0));

      if (body === undefined) {
        logger.warn({ file: `unreadable-${name}` }, 'some tentative commits are damaged, and lost');
        disk.rename([[name, `unreadable-${name}`]]);
      }

      return body === undefined
        ? []
        : {
            name,
            transactionRecords: decodeIntact(`The file ${name}`, () =>
              decodeTransactionRecords(body),
            ),
          };
    });
  }

  /** `done` gets the file's name, or undefined if the disk is full. */
  save(
    transactionRecords: readonly TransactionRecord[],
    done: (name: string | undefined) => void,
  ): void {
    this.lastNumber += 1;

    const name = `tentative-${String(this.lastNumber).padStart(12, '0')}`;

    this.context.disk.create(name, seal(encodeTransactionRecords(transactionRecords)), (hadRoom) =>
      done(hadRoom ? name : undefined),
    );
  }

  /** Needs no flush: if a power cut restores the file, its records already have merge outcomes. */
  remove(name: string): void {
    this.context.disk.remove(name);
  }
}

import { randomIndex } from '../../cli/commands/bench/data.ts';
import {
  expectEqual,
  type Form,
  inForm,
  putAll,
  type Scenario,
  type WorkloadTransaction,
} from './scenario.ts';

const openingBalance = 1_000_000;
const maxApps = 7;

export interface BankOptions {
  readonly form: Form;
  readonly accounts: number;
  /** If true, each member's app has `accounts` accounts that no other app uses. */
  readonly isLocal?: boolean;
  /** Loop iterations in each transfer, to simulate a long computation. */
  readonly work?: number;
  readonly inFlight?: number;
}

const transfer: WorkloadTransaction<[string, string, number]> = async (tx, [from, to, work]) => {
  const [fromBalance, toBalance] = await tx.getMany([from, to]);
  let checksum = 0;

  for (let turn = 0; turn < work; turn += 1) {
    checksum = (checksum * 31 + turn) % 65_521;
  }

  tx.put(from, String(Number(fromBalance) - 1));
  tx.put(to, String(Number(toBalance) + 1));

  return checksum;
};

/** Transfers between two accounts. The money must all be there afterwards. */
export function bank({ form, accounts, isLocal, work = 0, inFlight = 32 }: BankOptions): Scenario {
  const count = isLocal ? accounts * maxApps : accounts;
  const traits = [
    `${accounts} accounts${isLocal ? ' a member' : ''}`,
    work > 0 && `${work} turns of work`,
    form,
  ];

  return {
    name: `Bank: ${traits.filter(Boolean).join('; ')}`,
    inFlight,
    async open(db, prefix) {
      const run = await inForm(db, form, transfer);

      await putAll(
        db,
        Array.from({ length: count }, (_, at) => [prefix + at, `${openingBalance}`]),
      );

      return {
        operate(through, app) {
          const base = isLocal ? app * accounts : 0;
          const from = randomIndex(accounts);
          const to = (from + 1 + randomIndex(accounts - 1)) % accounts;

          return run(through, [prefix + (base + from), prefix + (base + to), work]);
        },
        async check(through) {
          let money = 0;

          for await (const { value } of through.scan({ prefix })) {
            money += Number(value);
          }

          expectEqual('the money', money, count * openingBalance);
        },
      };
    },
  };
}

/**
 * TPC-C's New-Order, Payment and Order-Status, in the mix 45 to 43 to 12. It is scaled down, has no
 * think times and picks uniformly, so its figures are not TPC-C results.
 */

import { randomUUID } from 'node:crypto';
import { randomIndex } from '../../cli/commands/bench/data.ts';
import type { Database } from '../../client/index.ts';
import { expectEqual, longTimeout, putAll, type Scenario } from './scenario.ts';
import { type CustomerRef, type Line, newOrder, orderStatus, payment } from './tpcc-procedures.ts';

const districts = 10;
const customers = 100;
const items = 2000;
const rollbackShare = 0.01;
const remoteShare = 0.01;

/** With `isLocal`, each member's app keeps to a warehouse of its own. */
export function tpcc(warehouses: number, isLocal = false): Scenario {
  return {
    name: `TPC-C: ${warehouses} warehouse${warehouses > 1 ? 's' : ''}${isLocal ? '; one a member' : ''}`,
    inFlight: 16,
    async open(db, prefix) {
      const warehouseAt = (index: number): string => `${prefix}${index % warehouses}/`;

      const drawLine = (home: string): Line => {
        const item = randomIndex(items);
        const supplier = Math.random() < remoteShare ? warehouseAt(randomIndex(warehouses)) : home;

        return {
          item: `${prefix}item/${item}`,
          stock: `${supplier}stock/${item}`,
          quantity: 1 + randomIndex(10),
        };
      };

      const order = (through: Database, visit: CustomerRef): Promise<unknown> => {
        const lines = Array.from({ length: 5 + randomIndex(11) }, () => drawLine(visit.warehouse));

        if (Math.random() < rollbackShare) {
          lines.push({ ...drawLine(visit.warehouse), item: `${prefix}item/unused` });
        }

        return through.call(newOrder.name, { ...visit, lines }, longTimeout);
      };

      for (const procedure of [newOrder, payment, orderStatus]) {
        await db.admin.registerProcedure(procedure.name, String(procedure));
      }

      await putAll(db, [...firstRows(prefix, warehouses)]);

      return {
        operate(through, app) {
          const warehouse = warehouseAt(isLocal ? app : randomIndex(warehouses));
          const district = `${warehouse}${randomIndex(districts)}/`;
          const visit = { warehouse, district, customer: randomIndex(customers) };
          const draw = Math.random();

          if (draw < 0.45) {
            return order(through, visit);
          }

          return draw < 0.88
            ? through.call(
                payment.name,
                { ...visit, amount: 1 + randomIndex(5000), id: randomUUID() },
                longTimeout,
              )
            : through.call(orderStatus.name, visit, { ...longTimeout, readOnly: true });
        },
        check: (through) => checkConsistency(through, prefix),
      };
    },
  };
}

function* firstRows(prefix: string, warehouses: number): Generator<[string, string]> {
  for (let item = 0; item < items; item += 1) {
    yield [`${prefix}item/${item}`, JSON.stringify({ price: 100 + randomIndex(9900) })];
  }

  for (let index = 0; index < warehouses; index += 1) {
    const warehouse = `${prefix}${index}/`;

    yield [`${warehouse}row`, JSON.stringify({ tax: 0.1 })];
    yield [`${warehouse}paid`, '0'];

    for (let item = 0; item < items; item += 1) {
      yield [`${warehouse}stock/${item}`, JSON.stringify({ left: 10 + randomIndex(91), sold: 0 })];
    }

    for (let number = 0; number < districts; number += 1) {
      const district = `${warehouse}${number}/`;

      yield [`${district}row`, JSON.stringify({ tax: 0.05, nextOrder: 0 })];
      yield [`${district}paid`, '0'];

      for (let customer = 0; customer < customers; customer += 1) {
        yield [`${district}customer/${customer}`, JSON.stringify({ discount: 0.1, balance: 0 })];
      }
    }
  }
}

/**
 * The specification's consistency conditions that these three transactions bear on, summed over all
 * rows.
 */
async function checkConsistency(db: Database, prefix: string): Promise<void> {
  const sums = new Map<string, number>();
  const sumOf = (name: string): number => sums.get(name) ?? 0;

  for await (const { key, value } of db.scan({ prefix })) {
    const [, district, table] =
      /^\d+\/(\d+\/)?([a-z-]+)/.exec(String(key).slice(prefix.length)) ?? [];
    const row = JSON.parse(String(value));
    const fields = typeof row === 'number' ? { value: row } : { ...row, count: 1 };

    for (const [field, amount] of Object.entries(fields)) {
      const name = `${district ? 'district' : 'warehouse'} ${table} ${field}`;

      sums.set(name, sumOf(name) + Number(amount));
    }
  }

  for (const [one, other] of [
    ['warehouse paid value', 'district paid value'],
    ['district paid value', 'district history amount'],
    ['district row nextOrder', 'district order count'],
    ['district order lines', 'district line count'],
    ['district line quantity', 'warehouse stock sold'],
  ] as const) {
    expectEqual(one, sums.get(one) ?? Number.NaN, sumOf(other));
  }

  expectEqual(
    'the balances',
    -sumOf('district customer balance'),
    sumOf('district history amount'),
  );
}

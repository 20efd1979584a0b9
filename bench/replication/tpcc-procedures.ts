/**
 * Three TPC-C transactions, on rows of JSON. Each is registered by its source text, so it may refer
 * to nothing outside itself.
 */

import type { ProcedureTransaction } from '../../client/index.ts';

/** The key prefixes of a warehouse and of one of its districts, and a customer of that district. */
export interface CustomerRef {
  readonly warehouse: string;
  readonly district: string;
  readonly customer: number;
}

export interface Line {
  /** The keys of an item and of its stock at the warehouse that supplies it. */
  readonly item: string;
  readonly stock: string;
  readonly quantity: number;
}

export function newOrder(tx: ProcedureTransaction, order: CustomerRef & { lines: Line[] }): number {
  const row = (key: string): Record<string, number> => JSON.parse(String(tx.get(key) ?? null));
  const { warehouse, district, customer, lines } = order;
  const { tax: warehouseTax = 0 } = row(`${warehouse}row`);
  const { tax = 0, nextOrder = 0 } = row(`${district}row`);
  const { discount = 0 } = row(`${district}customer/${customer}`);
  const key = `${district}order/${nextOrder}`;
  let total = 0;

  tx.put(`${district}row`, JSON.stringify({ tax, nextOrder: nextOrder + 1 }));
  tx.put(key, JSON.stringify({ customer, lines: lines.length, enteredAt: Date.now() }));
  tx.put(`${district}last-order/${customer}`, String(nextOrder));

  for (const [number, { item, stock, quantity }] of lines.entries()) {
    const { price = 0 } = row(item) ?? tx.rollback(-1);
    const { left = 0, sold = 0 } = row(stock);
    const refill = left - quantity < 10 ? 91 : 0;

    tx.put(stock, JSON.stringify({ left: left - quantity + refill, sold: sold + quantity }));
    tx.put(`${district}line/${nextOrder}/${number}`, JSON.stringify({ item, quantity, price }));
    total += quantity * price;
  }

  return Math.round(total * (1 - discount) * (1 + warehouseTax + tax));
}

export function payment(
  tx: ProcedureTransaction,
  paid: CustomerRef & { amount: number; id: string },
): number {
  const { warehouse, district, customer, amount, id } = paid;
  const key = `${district}customer/${customer}`;
  const row = JSON.parse(String(tx.get(key)));

  for (const total of [`${warehouse}paid`, `${district}paid`]) {
    tx.put(total, String(Number(tx.get(total)) + amount));
  }

  tx.put(key, JSON.stringify({ ...row, balance: row.balance - amount }));
  tx.put(`${district}history/${id}`, JSON.stringify({ customer, amount, paidAt: Date.now() }));

  return row.balance - amount;
}

export function orderStatus(tx: ProcedureTransaction, { district, customer }: CustomerRef): object {
  const { balance } = JSON.parse(String(tx.get(`${district}customer/${customer}`)));
  const last = tx.get(`${district}last-order/${customer}`);
  const order = last && JSON.parse(String(tx.get(`${district}order/${last}`)));
  const lines = last ? [...tx.scan({ prefix: `${district}line/${last}/` })] : [];

  if (lines.length !== (order?.lines ?? 0)) {
    throw new Error('An order is seen without all of its lines');
  }

  return { balance, lines: lines.map(({ value }) => JSON.parse(String(value))) };
}

/**
 * An order service. Placing an order stores it, enqueues its packing and writes its event to an
 * outbox, all in one transaction. Every replica packs orders. One elected replica forwards the
 * outbox to an external system.
 */

import type { Collection, Database, Task, Term } from 'quorate';
import { z } from 'zod';

const outbox = 'orders/events';
const cursor = 'relayed';

export const newOrder = z.object({
  id: z.string().min(1).max(100),
  customer: z.string().min(1).max(100),
  item: z.string().min(1).max(100),
  quantity: z.int().min(1).max(1000),
});

const orderSchema = newOrder.extend({ state: z.enum(['placed', 'packed']).default('placed') });

export type Order = z.infer<typeof orderSchema>;

/**
 * The external system. It may receive an event twice around a change of leader, and can ignore a
 * fencing token lower than one it has seen.
 */
export type EventSink = (event: string, fence: number) => unknown;

export interface Shop {
  readonly orders: Collection<Order, unknown, 'customer'>;
  place(request: z.infer<typeof newOrder>): Promise<Order>;
}

/** Starts the packing worker and the outbox relay, which run until the client is closed. */
export function openShop(db: Database, replica: string, sink: EventSink): Shop {
  const orders = db.collection('orders', {
    schema: orderSchema,
    key: ({ id }) => id,
    indexes: { customer: { by: ({ customer }) => customer } },
  });

  /** Safe to repeat with the same id. */
  function place(request: z.infer<typeof newOrder>): Promise<Order> {
    return db.transaction(async (tx) => {
      const earlier = await orders.in(tx).get(request.id);

      if (earlier !== undefined) {
        return earlier;
      }

      tx.enqueue('packing', request.id);
      tx.publish(outbox, `placed ${request.id}`);

      return orders.in(tx).insert(request);
    });
  }

  function pack(task: Task): Promise<void> {
    return task.finish(async (tx) => {
      const order = orderSchema.parse(await orders.in(tx).get(task.data.toString()));

      await orders.in(tx).put({ ...order, state: 'packed' });
      tx.add(`packed/${order.item}`, order.quantity);
      tx.publish(outbox, `packed ${order.id}`);
    });
  }

  async function relay({ fence, signal }: Term): Promise<void> {
    const after = (await db.get(cursor))?.toString();

    for await (const { data, token } of db.subscribe(outbox, {
      from: after ? { after } : 'start',
      signal,
    })) {
      await sink(data.toString(), fence);
      // A leader that has been deposed cannot move the cursor.
      await db.put(cursor, token, { conditions: [{ fence }] });
    }
  }

  db.work('packing', pack, { concurrency: 4, ttlMs: 5000 });
  db.lead('relay', relay, { value: replica, ttlMs: 5000 });

  return { orders, place };
}

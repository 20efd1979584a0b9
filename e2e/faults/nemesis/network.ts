import { cut, type DirectedLink, delay } from '../machines/links.ts';
import type { Machine } from '../machines/machine.ts';
import { type Fault, type FaultContext, namesOf, victims } from './context.ts';

export const networkFaults = {
  async partition(context) {
    const [side, rest] = await split(context);

    await cutLinks(context, [...between(side, rest), ...between(rest, side)], namesOf(side));
  },

  async 'one-way cut'(context) {
    const [from = [], to = []] = context.random.shuffle(await split(context));

    await cutLinks(context, between(from, to), `from ${namesOf(from)} to ${namesOf(to)}`);
  },

  /** Majorities that overlap, and members that meet only through a third. */
  async 'scattered cuts'(context) {
    const { machines } = context.group;
    const all = between(machines, machines).filter(([from, to]) => from !== to);
    const links = context.random.shuffle(all).slice(0, context.random.integer(2, 12));

    await cutLinks(context, links, links.map(([from, to]) => `${from.port}>${to.port}`).join());
  },

  async delay(context) {
    const { network, folder } = context.group;
    const slow = await victims(context, context.random.integer(1, 2));
    const delayMs = 2 * Math.round(context.random.logUniform(5, 200));
    const undos = await Promise.all(slow.map(({ host }) => delay(network, host, delayMs, folder)));

    context.note(`${namesOf(slow)} by ${delayMs} ms`);
    await context.hold();
    await Promise.all(undos.map((undo) => undo()));
  },
} satisfies Record<string, Fault>;

async function split(context: FaultContext): Promise<[minority: Machine[], majority: Machine[]]> {
  const side = await victims(context, context.random.integer(1, 2));

  return [side, context.group.machines.filter((machine) => !side.includes(machine))];
}

export function between(
  senders: readonly Machine[],
  receivers: readonly Machine[],
): DirectedLink[] {
  return senders.flatMap((from) => receivers.map((to): DirectedLink => [from.host, to.host]));
}

async function cutLinks(
  context: FaultContext,
  links: readonly DirectedLink[],
  details: string,
): Promise<void> {
  const action = context.random.pick(['drop', 'drop', 'reset', 'lose'] as const);
  const undo = await cut(links, action);

  context.note(`${details}, ${action}`);
  await context.hold();
  await undo();
}

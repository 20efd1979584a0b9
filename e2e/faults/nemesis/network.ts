import { cut, delay, type Link } from '../machines/links.ts';
import type { Machine } from '../machines/machine.ts';
import { type Fault, namesOf, type Scene, victims } from './scene.ts';

export const networkFaults = {
  async partition(scene) {
    const [side, rest] = await split(scene);

    await sever(scene, [...between(side, rest), ...between(rest, side)], namesOf(side));
  },

  async 'one-way cut'(scene) {
    const [from = [], to = []] = scene.chance.shuffle(await split(scene));

    await sever(scene, between(from, to), `from ${namesOf(from)} to ${namesOf(to)}`);
  },

  /** Majorities that overlap, and members that meet only through a third. */
  async 'scattered cuts'(scene) {
    const { machines } = scene.group;
    const all = between(machines, machines).filter(([from, to]) => from !== to);
    const links = scene.chance.shuffle(all).slice(0, scene.chance.integer(2, 12));

    await sever(scene, links, links.map(([from, to]) => `${from.port}>${to.port}`).join());
  },

  async delay(scene) {
    const { network, folder } = scene.group;
    const slow = await victims(scene, scene.chance.integer(1, 2));
    const delayMs = 2 * Math.round(scene.chance.spread(5, 200));
    const undos = await Promise.all(slow.map(({ host }) => delay(network, host, delayMs, folder)));

    scene.note(`${namesOf(slow)} by ${delayMs} ms`);
    await scene.hold();
    await Promise.all(undos.map((undo) => undo()));
  },
} satisfies Record<string, Fault>;

async function split(scene: Scene): Promise<[minority: Machine[], majority: Machine[]]> {
  const side = await victims(scene, scene.chance.integer(1, 2));

  return [side, scene.group.machines.filter((machine) => !side.includes(machine))];
}

export function between(senders: readonly Machine[], receivers: readonly Machine[]): Link[] {
  return senders.flatMap((from) => receivers.map((to): Link => [from.host, to.host]));
}

async function sever(scene: Scene, links: readonly Link[], details: string): Promise<void> {
  const fate = scene.chance.pick(['drop', 'drop', 'reset', 'lose'] as const);
  const undo = await cut(links, fate);

  scene.note(`${details}, ${fate}`);
  await scene.hold();
  await undo();
}

import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { defaultTuning } from '../../base/options.ts';
import { entryBytes } from '../../storage/log/entry.ts';
import { protocols } from './protocols.ts';

const tuning = { ...defaultTuning, maxBatchBytes: 1000, ringWindowBytes: 2000 };

/** Participants on links that keep their order, and that move only when a test moves them. */
function assemble(definition, size) {
  const schema = definition.schema(size);
  const links = new Map();
  const members = Array.from({ length: size }, (_, self) => {
    const member = { waiting: [], taken: [], emitted: [], sentBytes: 0, hasRoom: true };

    const send = (to, message) => {
      const proposals = message.proposals ?? message.payloads?.map(({ proposal }) => proposal);
      const link = links.get(`${self}>${to}`) ?? { from: self, to, messages: [] };

      links.set(`${self}>${to}`, link);
      link.messages.push(schema.parse(message));
      member.sentBytes += (proposals ?? []).reduce((sum, each) => sum + entryBytes(each), 0);
    };
    const hasWaiting = () => member.hasRoom && member.waiting.length > 0;

    member.protocol = definition.create({
      tuning,
      size,
      self,
      hasWaiting,
      take() {
        const proposal = hasWaiting() ? member.waiting.shift() : undefined;

        member.taken.push(...(proposal ? [proposal.counter] : []));

        return proposal;
      },
      send,
      broadcast(message) {
        for (let to = 0; to < size; to += 1) {
          if (to !== self) {
            send(to, message);
          }
        }
      },
      emit: ({ counter }) => member.emitted.push(counter),
      acknowledgements: () => [],
      acknowledge() {},
    });

    return member;
  });
  let counter = 0;

  const busyLinks = () => [...links.values()].filter(({ messages }) => messages.length > 0);
  const move = ({ from, to, messages }) => members[to].protocol.receive(from, messages.shift());

  return {
    members,
    busyLinks,
    move,
    submit(self, bytes) {
      const sender = String(self).padStart(16, '0');
      const payload = Buffer.alloc(bytes);

      counter += 1;
      members[self].waiting.push({ kind: 'commands', sender, incarnation: 1, counter, payload });
    },
    /** One message on each link. Returns whether there was any. */
    round() {
      for (const { protocol } of members) {
        protocol.resume();
      }

      return busyLinks().map(move).length > 0;
    },
  };
}

function runUntilSilent(group) {
  for (let rounds = 0; group.round(); rounds += 1) {
    expect(rounds).toBeLessThan(10_000);
  }
}

const step = fc.record({
  action: fc.constantFrom('submit', 'move', 'move', 'move', 'resume', 'resume', 'toggle room'),
  choice: fc.nat(),
  bytes: fc.nat(1500),
});
const steps = fc.array(step, { maxLength: 400, size: 'max' });

function play(group, script, isMoving = () => true) {
  for (const { action, choice, bytes } of script) {
    const self = choice % group.members.length;
    const links = group.busyLinks().filter(isMoving);

    if (action === 'submit') {
      group.submit(self, bytes);
    } else if (action === 'resume') {
      group.members[self].protocol.resume();
    } else if (action === 'toggle room') {
      group.members[self].hasRoom = !group.members[self].hasRoom;
    } else if (links.length > 0) {
      group.move(links[choice % links.length]);
    }
  }
}

function expectPrefixes({ members }) {
  const [longest] = members.map(({ emitted }) => emitted).sort((a, b) => b.length - a.length);

  for (const { emitted, taken } of members) {
    const own = longest.filter((counter) => taken.includes(counter));

    expect(emitted).toEqual(longest.slice(0, emitted.length));
    expect(own).toEqual(taken.slice(0, own.length));
  }
}

describe.each([...protocols])('the contract, under %s', (name, definition) => {
  // The sequencer has the leader as its one participant.
  const sizes = name === 'sequencer' ? fc.constant(1) : fc.integer({ min: 1, max: 7 });
  const options = { seed: 1, numRuns: 150 };

  test('all emit one sequence, with each proposal once and in order, then fall silent', () => {
    fc.assert(
      fc.property(sizes, steps, (size, script) => {
        const group = assemble(definition, size);
        const submitted = script.filter(({ action }) => action === 'submit').length;

        play(group, script);
        expectPrefixes(group);

        for (const member of group.members) {
          member.hasRoom = true;
        }

        runUntilSilent(group);
        expectPrefixes(group);

        for (const { emitted } of group.members) {
          expect([emitted.length, new Set(emitted).size]).toEqual([submitted, submitted]);
        }
      }),
      options,
    );
  });

  test('a link that dies at any point leaves the sequences prefixes of one another', () => {
    fc.assert(
      fc.property(sizes, steps, steps, fc.nat(), fc.nat(), (size, before, after, one, other) => {
        const group = assemble(definition, size);

        play(group, before);
        play(group, after, ({ from, to }) => from !== one % size || to !== other % size);
        expectPrefixes(group);
      }),
      options,
    );
  });
});

test.each(['ring', 'token', 'symmetric'])('under %s, no busy sender starves another', (name) => {
  const group = assemble(protocols.get(name), 5);
  const [{ emitted }] = group.members;

  // Two senders on opposite sides, each with more than it can send.
  for (let round = 0; round < 400; round += 1) {
    for (const self of [1, 3]) {
      while (group.members[self].waiting.length < 4) {
        group.submit(self, 900);
      }
    }

    for (const member of group.members) {
      const open = member.taken.filter((counter) => !member.emitted.includes(counter));

      member.hasRoom = open.length < 8;
    }

    group.round();
  }

  const shareOf = (self) =>
    emitted.filter((counter) => group.members[self].taken.includes(counter)).length /
    emitted.length;

  expect(emitted.length).toBeGreaterThan(100);
  expect(Math.min(shareOf(1), shareOf(3))).toBeGreaterThan(0.35);
});

test('in a ring, each payload crosses all links but one, once', () => {
  const group = assemble(protocols.get('ring'), 5);

  for (let count = 0; count < 10; count += 1) {
    group.submit(2, 904);
  }

  runUntilSilent(group);

  expect(group.members.map(({ sentBytes }) => sentBytes)).toEqual([1e4, 0, 1e4, 1e4, 1e4]);
});

import { describe, expect, test } from 'vitest';
import type { RoundEvent } from '../context.ts';
import {
  type Call,
  type ListedConflict,
  type MemberData,
  markerOf,
  type OperationFacts,
  type PhaseRecord,
  type TrackedTransaction,
  type TransactionKind,
} from '../records.ts';
import { audit } from './audit.ts';
import { checkCoverage } from './coverage.ts';

/** How a phase differs from one in which nothing happened at the sites `east` and `west`. */
interface Scenario {
  readonly transactions?: readonly TrackedTransaction[];
  readonly operations?: Partial<OperationFacts>;
  readonly before?: Partial<MemberData>;
  readonly earlierRepeats?: PhaseRecord['earlierRepeats'];
  readonly both?: Partial<MemberData>;
  readonly west?: Partial<MemberData>;
}

const mark1 = markerOf({ number: 1 });
const mark2 = markerOf({ number: 2 });
const mark3 = markerOf({ number: 3 });
const call: Call = { sites: ['west'], began: 10, ended: 20, outcome: 'acknowledged' };
const oldKey = { keys: { 'old/1': '1' } };
const task = { id: 'task', enqueuedBy: 1 };

const transfer = { transactions: [sent('transfer')] };
const applied = { keys: { [mark1]: '1' }, messages: ['1'] };
const refused = { transactions: [sent('transfer', { outcome: 'refused' })], both: applied };
const removal = { transactions: [{ ...sent('delete'), key: 'old/1' }], before: oldKey };
const expiry = { transactions: [{ ...sent('expiry'), key: 'old/1' }], before: oldKey };
const finishedTwice = { transactions: [sent('enqueue'), ...finishes('bare finish', 2, 3)] };

const violations: Record<string, Scenario> = {
  'differs from east-0 in its keys': { west: { keys: { other: '1' } } },
  'differs from east-0 in its conflicts': { west: { conflicts: [conflict()] } },
  'differs from east-0 in its term': { west: { term: 2 } },
  '2 sites are the primary': { both: { isPrimary: true } },
  '0 sites are the primary': { both: { isPrimary: false } },
  'from 1 to 3 with 1 promotions': { both: { term: 3 }, operations: { promotions: 1 } },
  'from 2 to 1': { before: { term: 2 } },
  'before the phase, and is now gone': { before: applied, operations: { replacedSites: ['west'] } },
  'was gone before the phase, and is back': { both: oldKey },
  'was listed before the phase': { before: { conflicts: [conflict()] } },
  'applied 2 times': { ...transfer, both: { ...applied, keys: { [mark1]: '2' } } },
  'applied 1 times, and lost 1 times': {
    ...transfer,
    both: { ...applied, conflicts: [conflict({ cause: 'changed', writtenKeys: [mark1] })] },
  },
  'was refused, and applied': refused,
  'transfer 1 has outlived the restore': {
    ...transfer,
    both: applied,
    operations: { restore: { site: 'west', began: 30, ended: 40 } },
  },
  'add 1 has outlived the restore': {
    transactions: [sent('add')],
    both: { ...applied, keys: { ...applied.keys, count: '1' } },
    operations: { restore: { site: 'east', began: 1, ended: 2 } },
  },
  'transfer 1 was acknowledged, but is not applied': {
    ...transfer,
    operations: { replacedSites: ['east'] },
  },
  'add 1 was acknowledged, but is not applied': {
    transactions: [sent('add')],
    operations: { restore: { site: 'west', began: 1, ended: 2 } },
  },
  'payment 1 was acknowledged, but is not applied': {
    transactions: [sent('payment')],
    operations: { replacedSites: ['west'], replicatedMarkers: [mark1] },
  },
  'the accounts add up to 5': { both: { keys: { 'account/0': '5' } } },
  'count rose by 0': { transactions: [sent('add')], both: applied },
  'paid rose by 2': {
    transactions: [sent('payment')],
    both: { keys: { [mark1]: '1', paid: '2' } },
  },
  'delete 1 removed old/1': {
    ...removal,
    both: { ...oldKey, conflicts: [conflict({ cause: 'truncated', writtenKeys: [mark1] })] },
  },
  'old/1, which is back': {
    ...removal,
    both: { ...applied, keys: { ...applied.keys, ...oldKey.keys } },
    operations: { replacedSites: ['west'] },
  },
  'the expiry of old/1': { ...expiry, both: oldKey },
  'session/1 has lost its TTL': { both: { keys: { 'session/1': '1' } } },
  'has 2 applied finishes': {
    transactions: [sent('enqueue'), ...finishes('finish', 2, 3)],
    both: {
      keys: { [mark1]: '1', [mark2]: '1', [mark3]: '1' },
      messages: ['1', '2', '3'],
      conflicts: [conflict({ endedTaskIds: [task.id] })],
    },
  },
  'finished 2 times, of which 0 are listed': { ...finishedTwice, both: applied },
  'enqueue 1 was finished 2 times': {
    transactions: [
      sent('enqueue'),
      ...finishes('bare finish', 2),
      { ...finishes('bare finish', 3)[0], isAfterMerges: true },
    ],
    both: { ...applied, conflicts: [conflict({ cause: 'truncated' })] },
  },
  'never ran': { transactions: [sent('enqueue')], both: applied },
  'from an earlier phase, ran again': { transactions: finishes('bare finish', 2) },
  'west-0 delivers 1 messages twice': {
    west: { messages: ['1', '1'], messageGaps: 1 },
    operations: { hasRecovered: true, replacedSites: ['west'] },
  },
  'twice, first 1 (delivery 3)': {
    west: { messages: ['1', '1', '1'] },
    earlierRepeats: { 'west-0': ['1 (delivery 2)'] },
  },
  'west-0 lacks 1 messages': { ...transfer, both: applied, west: { messages: [] } },
};

const allowed: Record<string, Scenario> = {
  'a transaction that is applied': { ...transfer, both: applied },
  'one that is listed': { ...transfer, both: { conflicts: [conflict({ writtenKeys: [mark1] })] } },
  'one that is kept for export': { ...transfer, west: { exports: [[mark1]] } },
  'the loss of one with no known outcome': { transactions: [sent('add', { outcome: 'unknown' })] },
  'the loss of one at a site that was reset': {
    ...transfer,
    operations: { replacedSites: ['west'] },
  },
  'the loss of one at a site that was not the restored one': {
    ...transfer,
    operations: { restore: { site: 'east', began: 1, ended: 2 }, replacedSites: ['west'] },
  },
  'a refused one that a recovery applied': { ...refused, operations: { hasRecovered: true } },
  'a delete that is listed': {
    ...removal,
    both: { ...oldKey, conflicts: [conflict({ writtenKeys: [mark1, 'old/1'] })] },
  },
  'an expiry that is listed': {
    ...expiry,
    both: { ...oldKey, conflicts: [conflict({ expiringKeys: ['old/1'] })] },
  },
  'an expiry that a truncated journal lists as a delete': {
    ...expiry,
    both: { ...oldKey, conflicts: [conflict({ cause: 'truncated', writtenKeys: ['old/1'] })] },
  },
  'a second finish after one that is listed': {
    ...finishedTwice,
    both: { ...applied, conflicts: [conflict({ endedTaskIds: [task.id] })] },
  },
  'a finish in each of two histories, of which one is truncated': {
    ...finishedTwice,
    both: { ...applied, conflicts: [conflict({ cause: 'truncated' })] },
  },
  'a repeat that an earlier audit has judged': {
    west: { messages: ['1', '1'] },
    earlierRepeats: { 'west-0': ['1 (delivery 2)'] },
  },
  'a gap in the messages that status counts': {
    ...transfer,
    both: applied,
    west: { messages: [], messageGaps: 1 },
  },
};

describe('the audit of a phase', () => {
  test.each(Object.entries(violations))('reports "%s"', (words, scenario) => {
    expect(audit(phaseOf(scenario))).toEqual([expect.stringContaining(words)]);
  });

  test.each(Object.entries(allowed))('allows %s', (_, scenario) => {
    expect(audit(phaseOf(scenario))).toEqual([]);
  });
});

describe('the coverage of a round', () => {
  const transactions = Array.from({ length: 20 }, () => sent('add'));
  const promotion: RoundEvent = { time: '', kind: 'operation', name: 'promotion', details: '' };

  test('is enough with transactions that must be kept, and an operation', () => {
    expect(checkCoverage([phaseOf({ transactions })], [promotion])).toEqual([]);
  });

  test('does not count transactions that may be given up', () => {
    const phase = phaseOf({ transactions, operations: { replacedSites: ['west'] } });

    expect(checkCoverage([phase], [promotion])).toEqual([expect.stringContaining('Only 0')]);
  });

  test('does not count refused operations, or links', () => {
    const events: RoundEvent[] = [
      { ...promotion, kind: 'request' },
      { ...promotion, name: 'link' },
    ];

    expect(checkCoverage([phaseOf({ transactions })], events)).toEqual([
      'No operation took effect',
    ]);
  });
});

function phaseOf(scenario: Scenario): PhaseRecord {
  const { transactions = [], operations, before, earlierRepeats = {}, both, west } = scenario;

  return {
    transactions,
    operations: {
      promotions: 0,
      hasRecovered: false,
      replacedSites: [],
      replicatedMarkers: [],
      ...operations,
    },
    before: memberOf('east', before),
    earlierRepeats,
    after: [memberOf('east', both), memberOf('west', { ...both, ...west })],
  };
}

function memberOf(site: string, changes?: Partial<MemberData>): MemberData {
  return {
    name: `${site}-0`,
    site,
    isPrimary: site === 'east',
    term: 1,
    keys: {},
    conflicts: [],
    messages: [],
    messageGaps: 0,
    exports: [],
    ...changes,
  };
}

function sent(kind: TransactionKind, changes?: Partial<Call>): TrackedTransaction {
  return { number: 1, kind, calls: [{ ...call, ...changes }] };
}

function finishes(kind: TransactionKind, ...numbers: number[]): TrackedTransaction[] {
  return numbers.map((number) => ({ ...sent(kind), number, task }));
}

function conflict(changes?: Partial<ListedConflict>): ListedConflict {
  return {
    id: 'conflict',
    cause: 'inexact',
    writtenKeys: [],
    expiringKeys: [],
    endedTaskIds: [],
    ...changes,
  };
}

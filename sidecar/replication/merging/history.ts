import { numberKey, spaces } from '../../store/record.ts';
import type { Store } from '../../store/store.ts';
import type { Table } from '../../store/table.ts';
import type { Transaction } from '../command.ts';
import { Coordination } from '../coordination/coordination.ts';
import type { Duplicates } from '../duplicates.ts';
import { commitAt } from '../outcome.ts';
import { Outbox } from '../sites/outbox.ts';
import { Canon } from './canon.ts';
import type { Deed } from './deed.ts';
import { Fates, keyOf } from './fates.ts';
import { Journal, type Row, type Step } from './journal.ts';
import { crossesSites, longestMatch } from './settings.ts';
import { isPrimary, loadStanding, type Standing, saveStanding } from './standing.ts';

/** Of this site's own deeds, how many are settled in one revision. */
const maxSettledAtOnce = 1000;
const nothing = Buffer.alloc(0);

/** The history that is merged into and shared between sites, and the one way that it takes a step. */
export class History {
  readonly store: Store;
  readonly standing: Standing;
  readonly journal: Journal;
  readonly canon: Canon;
  readonly fates: Fates;
  readonly outbox: Outbox;
  readonly duplicates: Duplicates;
  readonly coordination: Coordination;

  /** The deeds whose messages this site has delivered, and may be sent again. */
  private readonly heard: Table;

  constructor(store: Store, duplicates: Duplicates) {
    this.store = store;
    this.duplicates = duplicates;
    this.standing = loadStanding(store.table(spaces.ledger));
    this.journal = new Journal(store, this.standing);
    this.canon = new Canon(store, this.standing);
    this.fates = new Fates(this.canon);
    this.outbox = new Outbox(store, this.standing);
    this.coordination = new Coordination(this);
    this.heard = store.table(spaces.heard);
  }

  /** Empty if there are no sites. */
  get site(): string {
    return this.standing.link?.settings.site ?? '';
  }

  /** A new primary's commits queue behind those that it has yet to merge, which they may rest on. */
  get isDeciding(): boolean {
    return isPrimary(this.standing) && this.standing.outbox.size === 0;
  }

  save(): void {
    saveStanding(this.store.table(spaces.ledger), this.standing);
  }

  /** On the primary: takes a step of its own making, at the next revision. */
  decide(step: Partial<Step>): void {
    const whole = { deed: undefined, isVerbatim: false, rows: [], messages: [], ...step };

    this.advance({ ...whole, rows: [...whole.rows, ...this.coordination.consequencesOf(whole)] });
  }

  /** As `decide`, for a step that is complete. */
  advance(step: Step): void {
    this.store.revision += 1;
    this.take(step);

    if (this.journal.isOn) {
      this.journal.write(step);
    }
  }

  /** At the present revision. A deed of this site gives way to its outcome in the same one. */
  take(step: Step): void {
    const { canon } = this;
    const { deed, isVerbatim, rows } = step;

    for (const { key, value } of deed && isVerbatim ? deed.writes : []) {
      canon.writeKey(key, value);
    }

    for (const row of rows) {
      canon.write(row);
    }

    if (deed?.idempotencyKey && isVerbatim) {
      this.duplicates.rememberKey(deed.idempotencyKey, commitAt(this.store.revision));
    }

    // A step with no rows has no fates, and so settles nothing.
    if (rows.length > 0) {
      this.settleOwnDeeds();
    }

    canon.show(this.newsIn(step));
  }

  /** Those at the head of the outbox that have been merged. Returns whether that was all of them. */
  settleOwnDeeds(): boolean {
    for (let count = 0; count < maxSettledAtOnce; count += 1) {
      const head = this.outbox.head();

      if (head === undefined || !this.fates.has(head.deed.id)) {
        return true;
      }

      this.canon.uncover(head.deed);
      this.outbox.remove(head);
    }

    return false;
  }

  /** The messages of a step that this site is to deliver. */
  newsIn({ deed, isVerbatim, messages: others }: Step): Transaction['messages'] {
    const { link } = this.standing;
    const messages = deed && isVerbatim ? deed.messages : others;

    if (link === undefined || messages.length === 0) {
      return messages;
    }

    if (deed !== undefined && this.heard.get(keyOf(deed.id)) !== undefined) {
      return [];
    }

    if (deed?.site === link.settings.site) {
      return deed.isHeard && isVerbatim ? [] : messages;
    }

    return messages.filter(({ topic }) => crossesSites(link.settings, topic));
  }

  noteHeard(deed: Deed): void {
    this.heard.put(keyOf(deed.id), nothing);
  }

  /** When a key whose rule is last-writer-wins was last written. Zero if that is not known. */
  stampOf(key: string): number {
    return Number.parseInt(this.canon.valueAt(spaces.stamps, key)?.toString() ?? '0', 16);
  }

  stampsFor(writes: readonly { readonly key: string }[], timeMs: number): Row[] {
    const { rules } = this.standing.merging;
    const rows: Row[] = [];

    for (const { key } of rules.length > 0 ? writes : []) {
      if (longestMatch(rules, key)?.policy === 'last-writer-wins' && timeMs > this.stampOf(key)) {
        rows.push({ key: spaces.stamps + key, value: Buffer.from(numberKey(timeMs)) });
      }
    }

    return rows;
  }
}

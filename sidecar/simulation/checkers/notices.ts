import type { Notice, TopicMessage } from '../../features/topics/messages.ts';
import { check } from './violation.ts';

/**
 * Checks the notices of one optimistic feed: only the oldest unsettled message may be confirmed,
 * and only the newest may be retracted.
 */
export class NoticeChecker {
  private readonly open: { id: number; data: Buffer }[] = [];
  private lastId = 0;

  get isSettled(): boolean {
    return this.open.length === 0;
  }

  /** Returns the message that the notice confirms, for the checker of ordinary feeds. */
  receive(notice: Notice): TopicMessage | undefined {
    const { id } = notice;

    if (notice.kind === 'tentative') {
      check(id > this.lastId, 'feeds', () => `the tentative message ${id} was given again`);
      this.lastId = id;
      this.open.push(notice);

      return undefined;
    }

    const settled = notice.kind === 'confirmed' ? this.open.shift() : this.open.pop();

    check(settled?.id === id, 'feeds', () => `${id} was ${notice.kind} in place of ${settled?.id}`);

    return settled && notice.kind === 'confirmed'
      ? { data: settled.data, token: notice.token }
      : undefined;
  }
}

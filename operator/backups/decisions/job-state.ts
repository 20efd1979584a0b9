import type { Receipt } from '../task/task.ts';

export interface Run {
  readonly name: string;
  readonly uid: string;
  readonly intent: string;
  readonly outcome: 'running' | 'succeeded' | 'failed';
  /** Why it failed, or what holds it up. */
  readonly message: string;
  readonly receipt: Receipt;
}

export function describeRun({ name, message }: Run): string {
  return message === '' ? `The Job ${name} runs` : `The Job ${name} is held up: ${message}`;
}

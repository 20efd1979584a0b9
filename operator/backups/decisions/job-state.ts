import type { TaskResult } from '../task/task.ts';

export interface JobState {
  readonly name: string;
  readonly uid: string;
  readonly intent: string;
  readonly outcome: 'running' | 'succeeded' | 'failed';
  /** Why the Job failed, or what delays it. Empty if nothing is wrong. */
  readonly message: string;
  readonly receipt: TaskResult;
}

export function describeJob({ name, message }: JobState): string {
  return message === '' ? `The Job ${name} runs` : `The Job ${name} is held up: ${message}`;
}

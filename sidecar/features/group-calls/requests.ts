/** The requests and responses of group calls. `group.proto` describes the fields. */

export const waits = ['all', 'majority', 'first', 'none'] as const;

export const absences = [
  'unknown',
  'unreachable',
  'unserved',
  'overloaded',
  'silent',
  'too-large',
] as const;

export interface AskRequest {
  readonly method: string;
  readonly data: Buffer;
  readonly members: string[];
  readonly wait: (typeof waits)[number];
  readonly timeoutMs: number;
  readonly site: string;
}

export type AppAnswer = { readonly value: Buffer } | { readonly error: string };

export type MemberOutcome = AppAnswer | { readonly absence: (typeof absences)[number] };

export interface MemberReply {
  readonly member: string;
  readonly outcome: MemberOutcome;
}

export interface AppQuestion {
  readonly id: string;
  readonly data: Buffer;
  readonly from: string;
  readonly site: string;
  readonly timeoutMs: number;
}

export interface QuestionFeed {
  /** Returns one page of questions. If it is empty, wait for `wake`. */
  next(): AppQuestion[];
  /** Safe to call at any time, and twice. */
  close(): void;
}

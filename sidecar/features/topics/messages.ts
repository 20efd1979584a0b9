/** The events that subscribers of a topic receive. */

export interface TopicMessage {
  readonly data: Buffer;
  readonly token: string;
}

/**
 * An event of optimistic delivery. A confirmation is always for the oldest unconfirmed message, and
 * a retraction for the newest.
 */
export type Notice =
  | { readonly kind: 'tentative'; readonly id: number; readonly data: Buffer }
  | { readonly kind: 'confirmed'; readonly id: number; readonly token: string }
  | { readonly kind: 'retracted'; readonly id: number };

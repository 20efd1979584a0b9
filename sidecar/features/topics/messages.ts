/** What subscribers are sent. */

export interface TopicMessage {
  readonly data: Buffer;
  readonly token: string;
}

/** A confirmation is of the oldest tentative message that is open, and a retraction of the newest. */
export type Notice =
  | { readonly kind: 'tentative'; readonly id: number; readonly data: Buffer }
  | { readonly kind: 'confirmed'; readonly id: number; readonly token: string }
  | { readonly kind: 'retracted'; readonly id: number };

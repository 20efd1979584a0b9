import { assert, defined } from '../../base/assert.ts';
import type { ByteReader } from '../../base/bytes.ts';
import type { Key } from '../../base/key.ts';
import {
  type Action,
  type ActionHandler,
  type ActionRequest,
  type ActionType,
  readActions,
} from './action.ts';
import type { WriteBatch } from './write-batch.ts';

interface RegisteredAction {
  readonly type: ActionType<ActionRequest>;
  readonly apply: ActionHandler<Action>;
}

/** The actions that this build knows: how each is checked, decoded and applied. */
export class ActionRegistry {
  private readonly byKind = new Map<unknown, RegisteredAction>();

  register<Asked, Logged extends Action>(
    type: ActionType<Asked, Logged>,
    apply: ActionHandler<Logged>,
  ): void {
    assert(!this.byKind.has(type.kind), 'each action has a kind of its own');
    this.byKind.set(type.kind, { type, apply } as never);
  }

  typeOf({ kind }: ActionRequest): ActionType<ActionRequest> {
    return this.find(kind).type;
  }

  apply(writeBatch: WriteBatch, action: Action, exists: (key: Key) => boolean): void {
    this.find(action.kind).apply(writeBatch, action, exists);
  }

  read(reader: ByteReader): Action[] {
    return readActions(reader, (kind) => this.byKind.get(kind)?.type.schema);
  }

  private find(kind: string): RegisteredAction {
    return defined(this.byKind.get(kind), 'only registered actions are requested');
  }
}

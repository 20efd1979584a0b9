import { EventEmitter } from 'node:events';
import type { Obstacle } from '../base/error.ts';

/** Stands in for a `Pipeline` call, where a test must choose the very bytes or the very moment. */
export class PlayedCall extends EventEmitter {
  readonly frames: Buffer[] = [];
  writableNeedDrain = false;

  write(frame: Buffer): void {
    this.frames.push(frame);
  }

  cancel(): void {}
}

export class PlayedConnection {
  readonly isUp = true;
  readonly calls: PlayedCall[] = [];

  openPipeline(): PlayedCall {
    const call = new PlayedCall();

    this.calls.push(call);

    return call;
  }

  diagnose(): Obstacle {
    return { code: 'UNREACHABLE', message: 'The call ended' };
  }
}

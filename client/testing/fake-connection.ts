import { EventEmitter } from 'node:events';
import type { AttemptFailure } from '../base/error.ts';

/** A fake `Pipeline` call, for tests that must control the exact bytes or timing. */
export class FakeCall extends EventEmitter {
  readonly frames: Buffer[] = [];
  writableNeedDrain = false;

  write(frame: Buffer): void {
    this.frames.push(frame);
  }

  cancel(): void {}
}

export class FakeConnection {
  readonly isUp = true;
  readonly calls: FakeCall[] = [];

  openPipeline(): FakeCall {
    const call = new FakeCall();

    this.calls.push(call);

    return call;
  }

  diagnose(): AttemptFailure {
    return { code: 'UNREACHABLE', message: 'The call ended' };
  }
}

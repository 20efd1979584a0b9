import type { Writable } from 'node:stream';
import { PipelineResponse, type Result } from '../../proto/generated/quorate/v1/store.ts';
import { MiB } from '../base/limits.ts';
import { encode } from './codec.ts';

/** A result that would take a frame past this starts the next one. */
const frameBytes = 1 * MiB;

/** More than the tags, lengths and token of any one part of a result come to. */
const overheadBytes = 96;

/** Gathers a pipeline's results into frames, and counts what the caller has yet to take. */
export class PipelineOutbox {
  private readonly call: Writable;
  private readonly token: () => string;
  private readonly onSent: () => void;
  private results: Result[] = [];
  private gatheredBytes = 0;
  private writtenBytes = 0;

  constructor(call: Writable, token: () => string, onSent: () => void) {
    this.call = call;
    this.token = token;
    this.onSent = onSent;
  }

  get unsentBytes(): number {
    return this.gatheredBytes + this.writtenBytes;
  }

  add(result: Result): void {
    const bytes = estimateBytes(result);

    if (this.gatheredBytes + bytes > frameBytes) {
      this.flush();
    }

    this.results.push(result);
    this.gatheredBytes += bytes;
  }

  flush(): void {
    if (this.results.length === 0) {
      return;
    }

    const { results } = this;

    this.results = [];
    this.gatheredBytes = 0;
    this.write(results);
  }

  sendEmptyFrame(): void {
    this.write([]);
  }

  private write(results: Result[]): void {
    const frame = encode(PipelineResponse, { results, token: this.token() });
    const bytes = frame.length + overheadBytes;

    this.writtenBytes += bytes;

    this.call.write(frame, () => {
      this.writtenBytes -= bytes;
      this.onSent();
    });
  }
}

function estimateBytes({ response }: Result): number {
  let bytes = overheadBytes;

  if (response?.$case === 'get' || response?.$case === 'scan') {
    for (const { key, value } of response.value.items) {
      bytes += overheadBytes + key.length + value.length;
    }
  } else if (response?.$case === 'commit') {
    bytes += overheadBytes * response.value.sums.length;
  } else if (response?.$case === 'failure') {
    bytes += response.value.message.length + response.value.key.length;
  }

  return bytes;
}

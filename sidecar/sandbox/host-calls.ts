import { isUtf8 } from 'node:buffer';
import { createHash } from 'node:crypto';
import { z } from 'zod';
import { dataRules, type Fields, faultInFields } from '../../platform/options.ts';
import type { Key } from '../base/key.ts';
import {
  type ProcedureData,
  type ProcedureInput,
  procedureLimits,
  type RunOutcome,
  type RuntimeVersion,
} from '../base/sandbox.ts';
import { requestNames, scanPageKeys, searchesPerRefund } from './prelude.ts';
import type { Handle, QuickJs } from './quickjs.ts';

/** The steps charged for work done in the host, so that the step limit bounds that time too. */
const stepsFor = { request: 100, lookUp: 500, scannedKey: 100, byte: 1 / 2, field: 1000 } as const;

/** For each byte of a result: enough to check the densest JSON, a list of digits. */
const resultCheckSteps = 200;

/**
 * Checks of options have steps of their own, so that they do not fail a procedure that fits the
 * limit on runtime 1. A check takes up to five times the steps of the add or scan that it checks.
 */
const optionCheckSteps = 5 * procedureLimits.maxSteps;
/** What a check takes outside the two host calls that it is measured between. */
const unmeasuredCheckSteps = 400;

/** What the check of one `indexOf`, or the like, adds to it. */
const searchCheckSteps = 220;

const maxMessageBytes = 400;

const maxOutlineBytes = 32 * 1024;

/** The name of the rules, the class of the options, and their fields, or 0 if they are no object. */
const outlineSchema = z.tuple([
  z.enum(Object.keys(dataRules) as (keyof typeof dataRules)[]),
  z.string(),
  z.record(z.string(), z.unknown()).or(z.literal(0)),
]);

/**
 * Thrown through the engine to end a call. A script cannot catch it. It is not an `Error`, to avoid
 * the cost of a stack trace.
 */
export const stop: symbol = Symbol('the call has ended');

/**
 * Answers the prelude's host calls during one call of a procedure, or while a procedure is loaded.
 * Loading has no input and no access to data.
 */
export class HostCalls {
  ending: RunOutcome | { readonly kind: 'loaded' } | undefined;
  unhandledRejections = 0;

  private readonly engine: QuickJs;
  private readonly runtime: RuntimeVersion;
  private readonly given:
    | { readonly input: ProcedureInput; readonly data: ProcedureData }
    | undefined;
  private draws = 0;
  private checkStepsLeft = optionCheckSteps;
  private stepsBeforeCheck = 0;
  private stepsBeforeResultCheck: number | undefined;

  constructor(
    engine: QuickJs,
    runtime: RuntimeVersion,
    given?: { readonly input: ProcedureInput; readonly data: ProcedureData },
  ) {
    this.engine = engine;
    this.runtime = runtime;
    this.given = given;
  }

  get timeMs(): number {
    return this.call.input.timeMs;
  }

  answer(args: readonly Handle[]): Handle {
    const { engine } = this;
    const name = requestNames[this.number(args[0])];
    const [, first] = args;

    this.charge(stepsFor.request);

    switch (name) {
      case 'get':
        return this.get(this.key(first));
      case 'scan':
        return this.scan(args.slice(1));
      case 'decode':
        return engine.newString(this.bytes(first));
      case 'random':
        return engine.native.qjs_new_number(this.draw());
      case 'beginCheck':
        this.stepsBeforeCheck = engine.native.steps.value;
        break;
      case 'check':
        return this.check(this.bytes(first));
      case 'search':
        this.refund(searchesPerRefund * searchCheckSteps);
        break;
      case 'checkResult':
        this.allowResultCheck(this.result(first));
        break;
      case 'put':
        this.call.data.put(this.key(first), this.data(args[2]));
        break;
      case 'delete':
        this.call.data.delete(this.key(first));
        break;
      case 'add':
        this.add(args.slice(1));
        break;
      case 'publish':
        this.call.data.publish(this.topic(first), this.data(args[2]));
        break;
      case 'finish':
        this.ending = { kind: 'returned', result: this.result(first) };
        this.endResultCheck();
        break;
      case 'loaded':
        this.ending = { kind: 'loaded' };
        break;
      case 'rollback':
        return this.end({ kind: 'rolled-back', result: this.result(first) });
      case 'wait':
        return this.end({ kind: 'waits' });
      default:
        return this.fail(this.bytes(first).toString('utf8', 0, maxMessageBytes));
    }

    return engine.native.qjs_get_undefined();
  }

  /** The engine reports each promise that rejects with no handler, and each that then gets one. */
  noteRejection(isHandled: boolean): void {
    // The promise that gets a handler may have been rejected while the procedure was loaded.
    this.unhandledRejections = Math.max(0, this.unhandledRejections + (isHandled ? -1 : 1));
  }

  private get call(): NonNullable<HostCalls['given']> {
    return this.given ?? this.fail('Its top level may not use time or randomness.');
  }

  private get(key: Key): Handle {
    const value = this.call.data.get(key);

    this.charge(stepsFor.lookUp);

    return value === undefined
      ? this.engine.native.qjs_get_undefined()
      : this.engine.newBytes(value);
  }

  private scan([start, end, prefix, reverse, count, id]: readonly Handle[]): Handle {
    const bounds = { start: this.key(start), end: this.key(end), prefix: this.key(prefix) };
    const wanted = Math.max(1, Math.min(Math.floor(this.number(count)) || 1, scanPageKeys));
    const scanId = this.runtime === 1 ? undefined : this.number(id);
    const page = this.call.data.scan(bounds, this.number(reverse) === 1, wanted, scanId);

    this.charge(4 * stepsFor.lookUp + page.length * stepsFor.scannedKey);

    return this.engine.newListOfBytes(
      page.flatMap(([key, value]) => [Buffer.from(key, 'latin1'), value]),
    );
  }

  private add([key, ...numbers]: readonly Handle[]): void {
    const [delta = 0n, minimum, maximum] = numbers.map((handle) => {
      const text = this.key(handle);

      if (!/^(-?\d{1,19})?$/.test(text)) {
        this.fail('An add takes 64-bit integers only.');
      }

      return text === '' ? undefined : BigInt(text);
    });

    this.charge(stepsFor.lookUp);
    this.call.data.add(this.key(key), delta, minimum, maximum);
  }

  /** Answers with what is wrong with a range or with options, if anything is. */
  private check(outline: Buffer): Handle {
    if (outline.length > maxOutlineBytes) {
      this.fail('A range or an object of options has too many fields.');
    }

    const [rules, kind, fields] = this.parseOutline(outline);
    const fault = faultInFields(dataRules[rules], kind, fields as Fields);

    this.charge(Object.keys(fields).length * stepsFor.field);
    this.refund(this.stepsBeforeCheck - this.engine.native.steps.value + unmeasuredCheckSteps);

    return fault === undefined
      ? this.engine.native.qjs_get_undefined()
      : this.engine.newString(Buffer.from(fault));
  }

  private refund(used: number): void {
    const refund = Math.min(Math.max(used, 0), this.checkStepsLeft);

    this.checkStepsLeft -= refund;
    this.charge(-refund);
  }

  /** The check has steps of its own, once a call, so that it fails no result that would fit. */
  private allowResultCheck(result: Buffer): void {
    if (this.stepsBeforeResultCheck === undefined) {
      this.stepsBeforeResultCheck = this.engine.native.steps.value;
      this.charge(-result.length * resultCheckSteps);
    }
  }

  /** Takes back the steps that the check did not use. */
  private endResultCheck(): void {
    const { steps } = this.engine.native;

    steps.value = Math.min(steps.value, this.stepsBeforeResultCheck ?? Infinity);
  }

  private parseOutline(outline: Buffer): z.infer<typeof outlineSchema> {
    try {
      return outlineSchema.parse(JSON.parse(outline.toString()));
    } catch {
      return this.fail('It has changed how its options turn into JSON.');
    }
  }

  private draw(): number {
    const digest = createHash('sha256').update(`${this.call.input.seed}/${this.draws}`).digest();

    this.draws += 1;
    this.charge(stepsFor.lookUp);

    return Number(digest.readBigUInt64BE() >> 11n) / 2 ** 53;
  }

  private result(handle: Handle | undefined): Buffer {
    const result = this.bytes(handle);
    const { maxResultBytes } = procedureLimits;

    return result.length <= maxResultBytes
      ? result
      : this.fail(`Its result has ${result.length} bytes; the limit is ${maxResultBytes}.`);
  }

  private number(handle: Handle | undefined): number {
    return handle === undefined ? Number.NaN : this.engine.native.qjs_get_float64(handle);
  }

  private key(handle: Handle | undefined): Key {
    return this.data(handle).toString('latin1');
  }

  private topic(handle: Handle | undefined): Key {
    const name = this.bytes(handle);

    return this.runtime === 1 || isUtf8(name)
      ? name.toString('latin1')
      : this.fail("A topic's name must be well-formed text.");
  }

  /** The engine turns half of a surrogate pair into bytes that no client can write as text. */
  private data(handle: Handle | undefined): Buffer {
    const bytes = this.bytes(handle);
    const isIllFormed =
      this.runtime > 1 &&
      !isUtf8(bytes) &&
      this.engine.native.qjs_is_string(handle as Handle) !== 0;

    return isIllFormed
      ? this.fail('A key or a value must not hold half of a surrogate pair.')
      : bytes;
  }

  private bytes(handle: Handle | undefined): Buffer {
    const bytes = handle === undefined ? undefined : this.engine.bytesOf(handle);

    if (bytes === undefined) {
      return this.fail('A key or a value must be a string or a Uint8Array.');
    }

    this.charge(Math.floor(bytes.length * stepsFor.byte));

    return bytes;
  }

  /** If this exhausts the steps, the engine traps at its next step. */
  private charge(steps: number): void {
    this.engine.native.steps.value -= steps;
  }

  private fail(message: string): never {
    this.end({ kind: 'failed', message });
  }

  private end(ending: RunOutcome): never {
    this.ending = ending;
    this.endResultCheck();

    throw stop;
  }
}

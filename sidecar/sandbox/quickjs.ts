import { createHash } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { FatalError } from '../base/failure.ts';
import { KiB, MiB } from '../base/limits.ts';
import { procedureLimits } from '../base/sandbox.ts';
import { addMeters, type GaugeName } from './meter.ts';

const buildDigest = '4dc2ff0d041a35fa89e2b08158c4fd4b625aafd134a297eb8da33a99f776ee21';

const pageBytes = 64 * KiB;
/** Linear memory holds the C stack first, then the engine's static data, and then its heap. */
const stackBytes = 1 * MiB;
const initialPages = 18;
const memoryPages = initialPages + procedureLimits.maxMemoryBytes / pageBytes;
/** A leaf function may use this much stack without moving the stack pointer. */
const redZoneBytes = 1 * KiB;
/**
 * A bit mask of the built-ins to enable, from `Date` to `BigInt`. It leaves out weak references,
 * `performance` and the browser APIs.
 */
const intrinsics = 0x1ff;
const notSupported = 58;

export const outOfMemory: string = `It needs more than ${procedureLimits.maxMemoryBytes / MiB} MiB of memory.`;

/** The address of a JavaScript value in the engine's memory. */
export type Handle = number;

type Native = (...addresses: number[]) => number;

type NativeName =
  | '_initialize'
  | 'wasm_malloc'
  | 'wasm_free'
  | `qjs_${'init2' | 'eval' | 'call' | 'free_value' | 'free_cstring' | 'execute_pending_job'}`
  | `qjs_new_${'string' | 'number' | 'array' | 'uint8_array' | 'host_function'}`
  | `qjs_get_${'undefined' | 'float64' | 'string_len' | 'context_ptr' | 'exception'}`
  | `qjs_is_${'string' | 'exception' | 'job_pending'}`
  | `qjs_set_${'prop_uint32' | 'promise_rejection_handler'}`;

type Exports = Record<NativeName, Native> &
  Record<GaugeName | '__stack_pointer', { value: number }> & {
    readonly memory: { readonly buffer: ArrayBuffer };
    JS_GetUint8Array(context: number, lengthAt: number, value: bigint): number;
  };

/** Everything outside the engine that a script can reach. */
export interface EngineHost {
  call(args: readonly Handle[]): Handle;
  timeMs(): number;
  /** Called only after `qjs_set_promise_rejection_handler(1)`. */
  noteRejection(isHandled: boolean): void;
}

/** A QuickJS instance. Its whole state is its linear memory, so a copy of that is a snapshot. */
export class QuickJs {
  readonly native: Exports;

  private readonly memory: Buffer;
  /** The address at which native functions return a length. */
  private readonly lengthAt: number;
  private readonly context: number;
  /** The nested calls that remain at the depth from which the host is calling the engine. */
  private frames: number = procedureLimits.maxFrames;

  constructor(host: EngineHost) {
    const { exports } = new WebAssembly.Instance(compile(), this.imports(host));

    this.native = this.keepingDepth(exports as Exports);
    this.memory = Buffer.from(this.native.memory.buffer);
    this.resetGauges(initialPages);
    this.native._initialize();
    this.native.qjs_init2(intrinsics);
    this.lengthAt = this.native.wasm_malloc(4);
    this.context = this.native.qjs_get_context_ptr();
  }

  /** Takes a snapshot of the memory. No code may be running in the engine. */
  save(): Buffer {
    return Buffer.from(this.memory.subarray(stackBytes, this.native.pages.value * pageBytes));
  }

  /**
   * Restores every byte of memory to its value at `save`, even after a trap in the middle of a
   * call.
   */
  restore(image: Buffer): void {
    const { memory, native } = this;
    const end = stackBytes + image.length;

    memory.fill(0, Math.max(0, native.stackReach.value - redZoneBytes), stackBytes);
    memory.set(image, stackBytes);
    memory.fill(0, end, Math.max(end, native.pages.value * pageBytes));
    this.resetGauges(end / pageBytes);
  }

  /** The message for the limit that caused the last trap. */
  explainTrap(): string {
    const { steps, frames, sparePages, stackReach } = this.native;

    if (steps.value < 0) {
      return `It took more than ${procedureLimits.maxSteps} steps.`;
    }

    if (frames.value < 0 || stackReach.value < 0) {
      return 'Its calls nest too deeply.';
    }

    return sparePages.value < 0 ? outOfMemory : 'It stopped the engine.';
  }

  evaluate(source: Buffer, name: string, isModule: boolean): Handle {
    const [sourceAt, nameAt] = [this.copyIn(source), this.copyIn(Buffer.from(name))];

    return this.native.qjs_eval(sourceAt, source.length, nameAt, Number(isModule));
  }

  call(target: Handle, args: readonly Handle[]): Handle {
    const { native, memory } = this;
    const argumentsAt = native.wasm_malloc(4 * args.length);

    for (const [index, handle] of args.entries()) {
      memory.writeUInt32LE(handle, argumentsAt + 4 * index);
    }

    return native.qjs_call(target, native.qjs_get_undefined(), args.length, argumentsAt);
  }

  /** A JavaScript function that calls `EngineHost.call`. */
  newHostFunction(): Handle {
    return this.native.qjs_new_host_function(this.copyIn(Buffer.from('host')), 4, 0);
  }

  /** `bytes` is UTF-8. */
  newString(bytes: Buffer): Handle {
    return this.newValue(bytes, this.native.qjs_new_string);
  }

  newBytes(bytes: Buffer): Handle {
    return this.newValue(bytes, this.native.qjs_new_uint8_array);
  }

  newListOfBytes(items: readonly Buffer[]): Handle {
    const list = this.native.qjs_new_array();

    for (const [index, bytes] of items.entries()) {
      const item = this.newBytes(bytes);

      this.native.qjs_set_prop_uint32(list, index, item);
      this.native.qjs_free_value(item);
    }

    return list;
  }

  /** A copy of a `Uint8Array`, or of a string's UTF-8. Undefined for any other value. */
  bytesOf(handle: Handle): Buffer | undefined {
    const { native, memory, lengthAt } = this;
    const isString = native.qjs_is_string(handle) !== 0;
    const start = isString
      ? native.qjs_get_string_len(handle, lengthAt)
      : native.JS_GetUint8Array(this.context, lengthAt, memory.readBigInt64LE(handle));

    if (start === 0) {
      return undefined;
    }

    const bytes = Buffer.from(memory.subarray(start, start + memory.readUInt32LE(lengthAt)));

    if (isString) {
      native.qjs_free_cstring(start);
    }

    return bytes;
  }

  private newValue(bytes: Buffer, make: Native): Handle {
    const start = this.copyIn(bytes);
    const handle = make(start, bytes.length);

    this.native.wasm_free(start);

    return handle;
  }

  /** Copies the bytes to the engine's heap with a terminating NUL, and returns their address. */
  private copyIn(bytes: Buffer): number {
    const start = this.native.wasm_malloc(bytes.length + 1);

    this.memory.set(bytes, start);
    this.memory[start + bytes.length] = 0;

    return start;
  }

  /**
   * Wraps each export to reset `frames` before the call. In the instrumented code it is the caller
   * that restores `frames` after a call, so the host must do the same.
   */
  private keepingDepth(exports: Exports): Exports {
    const { frames } = exports;

    const wrap =
      (inner: Native): Native =>
      (...addresses) => {
        frames.value = this.frames;

        return inner(...addresses);
      };

    return Object.fromEntries(
      Object.entries(exports).map(([name, each]) => [
        name,
        typeof each === 'function' ? wrap(each as Native) : each,
      ]),
    ) as object as Exports;
  }

  private resetGauges(pages: number): void {
    const { native } = this;

    native.steps.value = procedureLimits.maxSteps;
    this.frames = procedureLimits.maxFrames;
    native.pages.value = pages;
    native.sparePages.value = memoryPages - pages;
    native.stackReach.value = stackBytes;
    native.__stack_pointer.value = stackBytes;
  }

  private imports(host: EngineHost): object {
    const zero = (): number => 0;
    const refuse = (): number => notSupported;

    const hostCall: Native = (_name, _nameLength, _this, count = 0, listAt = 0) => {
      const args: Handle[] = [];

      for (let index = 0; index < count; index += 1) {
        args.push(this.memory.readUInt32LE(listAt + 4 * index));
      }

      const outer = this.frames;

      this.frames = this.native.frames.value;

      const result = host.call(args);

      this.frames = outer;

      return result;
    };

    const noteRejection = (promise: Handle, reason: Handle, isHandled: number): void => {
      const outer = this.frames;

      this.frames = this.native.frames.value;
      this.native.qjs_free_value(promise);
      this.native.qjs_free_value(reason);
      this.native.frames.value = this.frames;
      this.frames = outer;
      host.noteRejection(isHandled !== 0);
    };

    const readClock = (_clock: number, _precision: bigint, resultAt: number): number => {
      const nanoseconds = BigInt.asUintN(64, BigInt(host.timeMs()) * 1_000_000n);

      this.memory.writeBigUInt64LE(nanoseconds, resultAt);

      return 0;
    };

    return {
      env: {
        host_call: hostCall,
        host_get_timezone_offset: zero,
        host_interrupt: zero,
        host_promise_rejection: noteRejection,
        host_module_normalize: zero,
        host_module_load: zero,
      },
      wasi_snapshot_preview1: {
        clock_time_get: readClock,
        random_get: zero,
        fd_close: refuse,
        fd_fdstat_get: refuse,
        fd_seek: refuse,
        fd_write: refuse,
      },
    };
  }
}

let compiled: WebAssembly.Module | undefined;

function compile(): WebAssembly.Module {
  if (compiled === undefined) {
    const build = readFileSync(createRequire(import.meta.url).resolve('quickjs-wasi/quickjs.wasm'));

    if (createHash('sha256').update(build).digest('hex') !== buildDigest) {
      throw new FatalError(
        'The installed quickjs-wasi is not the build that procedures run on. Install Quorate again.',
      );
    }

    compiled = new WebAssembly.Module(addMeters(build, memoryPages));
  }

  return compiled;
}

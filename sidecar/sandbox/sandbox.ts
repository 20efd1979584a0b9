/**
 * Runs procedures deterministically: a call has the same outcome on every replica, whatever ran
 * there before.
 *
 * Each call starts from an image: a copy of the engine's memory from just after the procedure was
 * loaded. The image depends only on the procedure's source. A fresh context in a used heap would
 * not be enough, since a call near the memory limit could pass on one replica and fail on another.
 */

import { messageOf } from '../../platform/errors.ts';
import { compileProcedure } from '../../platform/procedure-source.ts';
import { MiB } from '../base/limits.ts';
import {
  type Image,
  type ProcedureData,
  type ProcedureInput,
  type ProcedureRun,
  procedureLimits,
  type RunOutcome,
  type RuntimeVersion,
  type Sandbox,
} from '../base/sandbox.ts';
import { HostCalls, stop } from './host-calls.ts';
import { preludes } from './prelude.ts';
import { type Handle, outOfMemory, QuickJs } from './quickjs.ts';

const restoredBytesPerStep = 64;

const exportDefault = Buffer.from('export default ');

interface LoadedImage extends Image {
  readonly memory: Buffer;
}

/** The engine starts on first use, so a sidecar without procedures spends no memory on it. */
export function createSandbox(): Sandbox {
  const runners: Partial<Record<RuntimeVersion, Runner>> = {};

  const started = (runtime: RuntimeVersion): Runner => {
    runners[runtime] ??= new Runner(runtime);

    return runners[runtime];
  };

  return {
    compile,
    check: (source, runtime) => started(runtime).check(source),
    run: (hash, source, input, data, runtime) => started(runtime).run(hash, source, input, data),
  };
}

function compile(text: string): Buffer | string {
  try {
    return Buffer.from(compileProcedure(text));
  } catch (error) {
    return messageOf(error);
  }
}

class Runner {
  private readonly runtime: RuntimeVersion;
  private readonly engine: QuickJs;
  /** The prelude's function, which first loads a procedure and from then on calls it. */
  private readonly entry: Handle;
  private readonly blank: Buffer;
  /** The cache of images by the hash of their source, least recently used first. */
  private readonly images = new Map<string, LoadedImage>();
  private cachedBytes = 0;
  private hostCalls: HostCalls | undefined;

  constructor(runtime: RuntimeVersion) {
    const engine = new QuickJs({
      call: (args) => (this.hostCalls as HostCalls).answer(args),
      timeMs: () => this.hostCalls?.timeMs ?? 0,
      noteRejection: (isHandled) => this.hostCalls?.noteRejection(isHandled),
    });

    if (runtime > 1) {
      engine.native.qjs_set_promise_rejection_handler(1);
    }

    const setUp = engine.evaluate(Buffer.from(preludes[runtime]), 'prelude', false);

    this.runtime = runtime;
    this.engine = engine;
    this.entry = engine.call(setUp, [engine.newHostFunction()]);
    this.blank = engine.save();
  }

  check(source: Buffer): string | undefined {
    const image = this.load('', source);

    return typeof image === 'string' ? image : undefined;
  }

  run(
    hash: string,
    source: () => Buffer,
    input: ProcedureInput,
    data: ProcedureData,
  ): ProcedureRun {
    const { engine } = this;
    const image = this.images.get(hash) ?? this.load(hash, source());

    if (typeof image === 'string') {
      return { ending: { kind: 'failed', message: image }, steps: procedureLimits.maxSteps };
    }

    this.cache(image);
    engine.restore(image.memory);

    const ending = this.enter(new HostCalls(engine, this.runtime, { input, data }), () => [
      engine.newString(input.args),
    ]);
    const used = procedureLimits.maxSteps - engine.native.steps.value;

    return {
      ending: ending as RunOutcome,
      steps: used + image.bytes / restoredBytesPerStep,
      image,
    };
  }

  /**
   * Returns the procedure's image, or a message that says why it cannot be loaded.
   *
   * The engine's own parser tells a bare function from a module, so all members agree. A module
   * cannot follow `export default`, since it would then have two default exports.
   */
  private load(hash: string, source: Buffer): LoadedImage | string {
    const asFunction = this.loadModule(hash, Buffer.concat([exportDefault, source]));

    if (typeof asFunction !== 'string') {
      return asFunction;
    }

    const asModule = this.loadModule(hash, source);

    return typeof asModule !== 'string' || asFunction.startsWith('SyntaxError')
      ? asModule
      : asFunction;
  }

  private loadModule(hash: string, module: Buffer): LoadedImage | string {
    const { engine } = this;
    const { native } = engine;
    const { maxImageBytes } = procedureLimits;

    engine.restore(this.blank);

    const ending = this.enter(new HostCalls(engine, this.runtime), () => {
      const evaluation = engine.evaluate(module, 'procedure', true);

      return native.qjs_is_exception(evaluation)
        ? [native.qjs_get_exception(), native.qjs_new_number(1)]
        : [evaluation];
    });

    if (ending.kind === 'failed') {
      return ending.message;
    }

    const memory = engine.save();
    const steps = procedureLimits.maxSteps - native.steps.value;

    return memory.length <= maxImageBytes
      ? { hash, bytes: memory.length, steps, memory }
      : `Its top level needs more than ${maxImageBytes / MiB} MiB of memory.`;
  }

  private enter(hostCalls: HostCalls, args: () => Handle[]): NonNullable<HostCalls['ending']> {
    const { engine } = this;
    const { native } = engine;

    this.hostCalls = hostCalls;

    try {
      // The prelude catches every exception, except the engine's refusal of a huge allocation.
      let isOutOfMemory = native.qjs_is_exception(engine.call(this.entry, args())) !== 0;

      while (this.goesOn(hostCalls) && !isOutOfMemory && native.qjs_is_job_pending()) {
        isOutOfMemory = native.qjs_execute_pending_job() < 0;
      }

      if (isOutOfMemory) {
        return { kind: 'failed', message: outOfMemory };
      }
    } catch (error) {
      // Only a trap is deterministic. Any other error, above all an overflow of the host's stack,
      // might not happen on another replica, so it must not become the call's outcome.
      if (error instanceof WebAssembly.RuntimeError) {
        return { kind: 'failed', message: engine.explainTrap() };
      }

      if (error !== stop) {
        throw error;
      }
    } finally {
      this.hostCalls = undefined;
    }

    if (hostCalls.ending?.kind === 'returned' && hostCalls.unhandledRejections > 0) {
      return { kind: 'failed', message: 'A promise that it did not await was rejected.' };
    }

    return (
      hostCalls.ending ?? { kind: 'failed', message: 'It awaits a promise that never settles.' }
    );
  }

  /** Runtime 1 drops whatever a procedure has not awaited by the time that it returns. */
  private goesOn({ ending }: HostCalls): boolean {
    return ending === undefined || (ending.kind === 'returned' && this.runtime > 1);
  }

  private cache(image: LoadedImage): void {
    const { images } = this;

    this.cachedBytes += images.delete(image.hash) ? 0 : image.bytes;
    images.set(image.hash, image);

    while (this.cachedBytes > procedureLimits.cachedImageBytes) {
      const oldest = images.values().next().value as LoadedImage;

      images.delete(oldest.hash);
      this.cachedBytes -= oldest.bytes;
    }
  }
}

import type {
  GetResponse,
  Item,
  ScanRequest,
  ScanResponse,
  ReadOptions as WireOptions,
} from '../../proto/generated/quorate/v1/store.ts';
import { type Budget, checkBudget, toBudget } from '../base/budget.ts';
import { hasCode } from '../base/error.ts';
import { atSnapshot, toReadOptions, toScanLimit } from '../base/inputs.ts';
import { requestLimits } from '../base/limits.ts';
import { isEmpty, keyOf, type Span, splitAt, toKeyRange, toSpan } from '../base/span.ts';
import { stream } from '../transport/calls.ts';
import type { Endpoints } from '../transport/endpoints.ts';
import { encodedSize } from '../transport/pipeline.ts';
import { methods } from '../transport/wire.ts';
import type { Bytes, ReadOptions, Scan } from '../types.ts';

const maxWireLimit = 2 ** 32 - 1;

export interface KeyReader {
  get(keys: Bytes[], options: WireOptions | undefined, budget: Budget): Promise<GetResponse>;
  /** Returns only the first page. */
  scan(request: ScanRequest, budget: Budget): Promise<ScanResponse>;
}

interface CheckedScan {
  readonly span: Span;
  readonly options: WireOptions | undefined;
  readonly remaining: number;
  readonly reverse: boolean;
  readonly signal: AbortSignal | undefined;
  readonly budget: () => Budget;
}

/** Reads any number of keys from one snapshot, in halves if the request or its reply is too big. */
export async function readKeys(
  reader: KeyReader,
  keys: Bytes[],
  options: WireOptions | undefined,
  budget: Budget,
): Promise<GetResponse> {
  const fits =
    keys.length <= requestLimits.maxOperations &&
    encodedSize(keys) <= requestLimits.maxRequestBytes;

  if (fits) {
    try {
      return await reader.get(keys, options, budget);
    } catch (error) {
      if (keys.length < 2 || !hasCode(error, 'LIMIT_EXCEEDED')) {
        throw error;
      }
    }
  }

  checkBudget(budget);

  const middle = keys.length >> 1;
  const { items, snapshot } = await readKeys(reader, keys.slice(0, middle), options, budget);
  const rest = await readKeys(reader, keys.slice(middle), atSnapshot(snapshot), budget);

  return { items: items.concat(rest.items), snapshot };
}

export function storedValue(item: Item | undefined): Buffer | undefined {
  return item?.version ? item.value : undefined;
}

/** Streams a range. If the stream breaks, asks for the rest from the same snapshot. */
export function scanRange(
  endpoints: Endpoints,
  scan: Scan & ReadOptions,
  defaultTimeoutMs: number,
): AsyncGenerator<Item, void> {
  const { signal, timeoutMs } = scan;

  return streamRange(endpoints, {
    span: toSpan(scan),
    options: toReadOptions(scan),
    remaining: toScanLimit(scan.limit),
    reverse: Boolean(scan.reverse),
    signal,
    budget: () => toBudget({ signal, timeoutMs }, defaultTimeoutMs),
  });
}

async function* streamRange(
  endpoints: Endpoints,
  { span, options, remaining, reverse, signal, budget }: CheckedScan,
): AsyncGenerator<Item, void> {
  if (remaining === 0 || isEmpty(span)) {
    return;
  }

  const request = (): ScanRequest => {
    const limit = remaining > maxWireLimit ? 0 : remaining;

    return { range: toKeyRange(span), options, limit, reverse };
  };

  const pages = stream(endpoints, {
    method: methods.scan,
    request,
    budget,
    followsClient: false,
    siteBound: {},
  });

  for await (const { items, snapshot, more } of pages) {
    const last = items.at(-1);

    options = atSnapshot(snapshot);
    remaining -= items.length;
    span = last ? splitAt(span, keyOf(last.key), reverse).rest : span;

    for (const item of items) {
      checkBudget({ deadline: Infinity, signal });
      yield item;
    }

    if (!more || remaining === 0 || isEmpty(span)) {
      return;
    }
  }
}

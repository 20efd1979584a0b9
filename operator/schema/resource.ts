import { z } from 'zod';

export interface ResourceMetadata {
  readonly name: string;
  readonly namespace: string;
  readonly uid: string;
  readonly generation: number;
  readonly resourceVersion: string;
  readonly creationTimestamp?: string;
  readonly labels?: Readonly<Record<string, string>>;
  readonly annotations?: Readonly<Record<string, string>>;
}

/** A custom resource as the API server sent it, before its spec and status are parsed. */
export interface RawResource {
  readonly metadata: ResourceMetadata;
  readonly spec?: unknown;
  readonly status?: unknown;
}

/**
 * Parses a spec. The API server has validated it, but perhaps against another version of the CRD.
 */
export function readSpec<Spec>(schema: z.ZodType<Spec>, given: unknown): Spec {
  const spec = schema.safeParse(given);

  if (!spec.success) {
    throw new Error(`This operator cannot read the spec: ${z.prettifyError(spec.error)}`);
  }

  return spec.data;
}

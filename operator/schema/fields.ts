/** Fields and validation rules that the schemas of several resources share. */

import { z } from 'zod';
import { durationPattern } from './units.ts';

export interface ValidationRule {
  readonly rule: string;
  readonly message: string;
  readonly fieldPath?: string;
}

/** Checks in CEL, which the API server runs at `kubectl apply`. */
export function rules(...list: ValidationRule[]): { 'x-kubernetes-validations': ValidationRule[] } {
  return { 'x-kubernetes-validations': list };
}

export function immutable(field: string, message = 'cannot change'): ValidationRule {
  const rule = `has(self.${field}) ? has(oldSelf.${field}) && self.${field} == oldSelf.${field} : !has(oldSelf.${field})`;

  return { rule, fieldPath: `.${field}`, message };
}

export function oneOf(...fields: string[]): ValidationRule {
  return {
    rule: `${fields.map((field) => `(has(self.${field}) ? 1 : 0)`).join(' + ')} == 1`,
    message: `needs exactly one of ${fields.join(', ')}`,
  };
}

export function duration(description: string, defaultValue: string): z.ZodDefault<z.ZodString> {
  return z
    .string()
    .max(8)
    .regex(durationPattern)
    .default(defaultValue)
    .meta({
      description,
      ...rules({
        rule: "duration(self) >= duration('1m') && duration(self) <= duration('876000h')",
        message: 'must be from 1m to 876000h',
      }),
    });
}

export function time(description: string): z.ZodString {
  return z.string().meta({ description, format: 'date-time' });
}

export function timeAt(ms: number): string {
  return new Date(ms).toISOString().replace(/\.\d+/, '');
}

export const count = z.int().min(0);
export const name = z.string().min(1).max(253);
export const objectName = name.regex(/^[a-z0-9]([-a-z0-9.]*[a-z0-9])?$/);
export const stringMap = z.record(z.string(), z.string());

export const label = z
  .string()
  .min(1)
  .max(63)
  .regex(/^[a-z0-9]([-a-z0-9]*[a-z0-9])?$/);

/** 256 characters of up to four bytes each fit in a key, which has at most 1,024 bytes. */
export const keyPrefix = z.string().max(256);

/**
 * A pod's `controller-revision-hash` label is the service's name plus eleven characters, and a
 * label value may have at most 63.
 */
const maxServiceNameLength = 52;

export const serviceNameRule: ValidationRule = {
  rule:
    `self.metadata.name.size() <= ${maxServiceNameLength} && ` +
    "self.metadata.name.matches('^[a-z]([-a-z0-9]*[a-z0-9])?$')",
  message: `metadata.name must be at most ${maxServiceNameLength} lower-case letters, digits and dashes, and begin with a letter`,
};

/** Marks a list as a map keyed by `field`, so that the API server rejects duplicates. */
export function keyedBy(field: string): object {
  return { 'x-kubernetes-list-type': 'map', 'x-kubernetes-list-map-keys': [field] };
}

const condition = z.object({
  type: z.string(),
  status: z.enum(['True', 'False', 'Unknown']),
  reason: z.string(),
  message: z.string(),
  lastTransitionTime: z.string().meta({ format: 'date-time' }),
  observedGeneration: count.optional(),
});

export type StatusCondition = z.infer<typeof condition>;

export function conditions(description: string): z.ZodArray<typeof condition> {
  return z.array(condition).meta({ description, ...keyedBy('type') });
}

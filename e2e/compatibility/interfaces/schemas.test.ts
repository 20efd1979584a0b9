import { cpSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { parse } from 'yaml';
import { temporaryPath } from '../../../platform/testing/setup.ts';
import { root } from '../root.ts';
import { describeChart, describeResources } from './schemas.ts';
import { breaksBetween } from './surface.ts';

function breaksAfter(describe, file, change) {
  const tree = temporaryPath();
  const document = parse(readFileSync(join(root, file), 'utf8'));

  cpSync(join(root, file), join(tree, file));

  const before = describe(tree);

  change(document);
  writeFileSync(join(tree, file), JSON.stringify(document));

  return breaksBetween(before, describe(tree));
}

function breaksOfBackup(change) {
  return breaksAfter(describeResources, 'crds/backups.yaml', ({ spec: definition }) => {
    const { spec } = definition.versions[0].schema.openAPIV3Schema.properties;
    const { addressing } = spec.properties.target.properties.s3.properties;

    change({ definition, spec, addressing, ...spec.properties });
  });
}

test('a resource may grow, and its bounds widen', () => {
  const breaks = breaksOfBackup(({ spec, serviceName, addressing, timeout }) => {
    spec.properties.more = { type: 'object', required: ['name'], properties: { name: {} } };
    spec.properties.filled = { type: 'string', default: 'in' };
    spec.required = ['filled'];
    spec['x-kubernetes-validations'].pop();
    Object.assign(serviceName, { minLength: 0, maxLength: 1000, description: 'Reworded.' });
    addressing.enum.push('Other');
    delete timeout.pattern;
  });

  expect(breaks).toEqual([]);
});

test.each([
  ['spec target: is gone', ({ spec }) => delete spec.properties.target],
  ['discard: type was "boolean", and is "string"', ({ discard }) => (discard.type = 'string')],
  ['discard: is now required', ({ spec }) => spec.required.push('discard')],
  ['discard: enum was not set, and is [true]', ({ discard }) => (discard.enum = [true])],
  ['addressing: enum lost "Path"', ({ addressing }) => addressing.enum.shift()],
  ['serviceName: maxLength was 63, and is 9', ({ serviceName }) => (serviceName.maxLength = 9)],
  ['serviceName: minLength was 1, and is 2', ({ serviceName }) => (serviceName.minLength = 2)],
  ['serviceName: pattern was', ({ serviceName }) => (serviceName.pattern = '^a$')],
  ['timeout: default was "1h", and is "1m"', ({ timeout }) => (timeout.default = '1m')],
  ['Backup: aliases lost "qbackup"', ({ definition }) => delete definition.names.shortNames],
  ['Backup v1alpha1: is gone', ({ definition }) => (definition.versions[0].served = false)],
  [
    'spec: has the new rule "has(self.discard)"',
    ({ spec }) => spec['x-kubernetes-validations'].push({ rule: 'has(self.discard)' }),
  ],
  [
    'spec colour: is new, and required',
    ({ spec }) => {
      spec.properties.colour = { type: 'string' };
      spec.required.push('colour');
    },
  ],
])('a resource fails with: %s', (complaint, change) => {
  expect(breaksOfBackup(change)).toEqual([expect.stringContaining(complaint)]);
});

test('a chart may gain a value, but not lose or retype one', () => {
  const breaks = breaksAfter(describeChart, 'helm/values.schema.json', ({ properties }) => {
    properties.colour = { type: 'string' };
    properties.nodeSelector = { type: 'object', additionalProperties: { type: 'integer' } };
    delete properties.monitoring.properties.alerts;
  });

  expect(breaks.sort()).toEqual([
    'values monitoring alerts: is gone',
    'values nodeSelector *: type was "string", and is "integer"',
  ]);
});

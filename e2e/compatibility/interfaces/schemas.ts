/** The surfaces that a JSON Schema describes: the resources, and the chart's values. */

import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { parse } from 'yaml';
import { type Surface, traitsOf } from './surface.ts';

interface Schema {
  readonly $ref?: string;
  readonly definitions?: Record<string, Schema>;
  readonly properties?: Record<string, Schema>;
  readonly additionalProperties?: Schema | boolean;
  readonly items?: Schema;
  readonly required?: readonly string[];
  readonly 'x-kubernetes-validations'?: readonly { readonly rule: string }[];
  readonly [keyword: string]: unknown;
}

interface ResourceDefinition {
  readonly group: string;
  readonly scope: string;
  readonly names: { kind: string; plural: string; singular: string; shortNames?: string[] };
  readonly versions: readonly {
    readonly name: string;
    readonly served: boolean;
    readonly subresources?: Record<string, object>;
    readonly schema: { readonly openAPIV3Schema: Schema };
  }[];
}

export function describeResources(tree: string): Surface {
  const surface: Surface = {};

  for (const file of readdirSync(join(tree, 'crds'))) {
    const text = readFileSync(join(tree, 'crds', file), 'utf8');
    const { group, scope, names, versions }: ResourceDefinition = parse(text).spec;
    const { kind, plural, singular, shortNames = [] } = names;

    surface[kind] = { scope, aliases: [`${plural}.${group}`, singular, ...shortNames] };

    for (const { name, schema, subresources = {} } of versions.filter(({ served }) => served)) {
      Object.assign(surface, describeSchema(`${kind} ${name}`, schema.openAPIV3Schema));

      for (const [subresource, paths] of Object.entries(subresources)) {
        surface[`${kind} ${name} /${subresource}`] = { ...paths };
      }
    }
  }

  return surface;
}

export function describeChart(tree: string): Surface {
  const schema = JSON.parse(readFileSync(join(tree, 'helm/values.schema.json'), 'utf8'));

  return describeSchema('values', schema);
}

function describeSchema(name: string, top: Schema): Surface {
  const surface: Surface = {};

  function visit(path: string, given: Schema, isRequired = false): void {
    const { $ref, ...own } = given;
    const shared = top.definitions?.[$ref?.replace('#/definitions/', '') ?? ''];
    const {
      $schema: _dialect,
      definitions: _definitions,
      description: _description,
      properties = {},
      additionalProperties,
      items,
      required = [],
      'x-kubernetes-validations': validations = [],
      ...keywords
    }: Schema = { ...shared, ...own };

    surface[path] = traitsOf({
      ...keywords,
      // A default is filled in before the check.
      required: isRequired && keywords.default === undefined,
      closed: additionalProperties === false,
      rules: validations.map(({ rule }) => rule),
    });

    for (const [field, schema] of Object.entries(properties)) {
      visit(`${path} ${field}`, schema, required.includes(field));
    }

    if (items !== undefined) {
      visit(`${path} []`, items);
    }

    if (typeof additionalProperties === 'object') {
      visit(`${path} *`, additionalProperties);
    }
  }

  visit(name, top);

  return surface;
}

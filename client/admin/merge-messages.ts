/**
 * Converts merge settings, site settings and conflicts to and from their gRPC messages. Only types
 * and sizes are checked here; the sidecar validates the meaning.
 */

import type * as merging from '../../proto/generated/quorate/v1/merging.ts';
import type * as sites from '../../proto/generated/quorate/v1/sites.ts';
import { invalid } from '../base/error.ts';
import { toBytes, toList, toText } from '../base/inputs.ts';
import { requestLimits } from '../base/limits.ts';
import { checkOptions } from '../base/options.ts';
import type { Conflict, MergeSettings, Settlement, SiteSettings, Written } from '../merge-types.ts';
import { toProcedureName } from '../store/procedure-call.ts';
import type { Bytes } from '../types.ts';

const maxIdentifierBytes = 256;

export function toMergeSettings(settings: Partial<MergeSettings>): merging.MergeSettings {
  const { tentative = false, rules = [] } = toObject(
    settings,
    'configureMerging',
    ['tentative', 'rules'],
    ['prefix', 'policy'],
  );

  return {
    tentative: toBoolean(tentative, 'tentative'),
    rules: toList(rules, 'The rules').map((rule) => {
      const { prefix, policy, procedure } = toObject(
        rule,
        'A rule',
        ['prefix', 'policy', 'procedure'],
        ['start', 'end'],
      );

      return {
        prefix: toPrefix(prefix),
        policy: toIdentifier(policy, 'A policy'),
        procedure: procedure ? toProcedureName(procedure) : '',
      };
    }),
  };
}

export function toSiteSettings(settings: SiteSettings): sites.SiteSettings {
  const {
    site,
    service,
    peers,
    mode,
    primary,
    homes = [],
    topics = [],
  } = toObject(settings, 'linkSites', [
    'site',
    'service',
    'peers',
    'mode',
    'primary',
    'homes',
    'topics',
  ]);

  return {
    site: toSiteName(site),
    service: toIdentifier(service, "A service's name"),
    peers: toList(peers, 'The peers').map(toSiteName),
    mode: toIdentifier(mode, 'A mode'),
    primary: toSiteName(primary),
    homes: toList(homes, 'The homes').map((home) => ({
      prefix: toPrefix(toObject(home, 'A home', ['prefix', 'site'], ['start', 'end']).prefix),
      site: toSiteName(home.site),
    })),
    topics: toList(topics, 'The topics').map((topic) => toIdentifier(topic, 'A topic')),
  };
}

export function fromConflict(conflict: merging.Conflict): Conflict {
  return {
    ...conflict,
    settlement: conflict.settlement as Settlement,
    writes: conflict.writes.map(fromWritten),
    displaced: conflict.displaced.map(fromWritten),
  };
}

/** Validates an id, a ticket or a name. */
export function toIdentifier(text: string, what: string): string {
  return toText(text, what, maxIdentifierBytes);
}

/** These options decide what data may be lost, so the string `'false'` must not count as true. */
export function toBoolean(value: boolean | undefined, name: string): boolean {
  if (value !== undefined && typeof value !== 'boolean') {
    throw invalid(`The option ${name} must be true or false`);
  }

  return value === true;
}

function fromWritten({ key, value, deleted, delta }: merging.Written): Written {
  return { key, value: deleted ? undefined : value, delta: delta ? BigInt(delta) : undefined };
}

function toSiteName(name: string): string {
  return toIdentifier(name, "A site's name");
}

function toPrefix(prefix: Bytes): Buffer {
  return toBytes(prefix, 'A prefix', requestLimits.maxKeyBytes);
}

function toObject<Value extends object>(
  value: Value,
  subject: string,
  takes: readonly string[],
  refuses: readonly string[] = [],
): Value {
  if (!value) {
    throw invalid(`${subject} takes an object`);
  }

  return checkOptions({ subject, takes, refuses }, value) as Value;
}

import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { parse } from 'yaml';
import { OperatorMetrics } from '../operator/metrics.ts';
import { Reason } from '../proto/generated/quorate/v1/errors.ts';
import { SidecarMetrics, states } from '../sidecar/host/metrics.ts';

const read = (path) => readFileSync(new URL(path, import.meta.url), 'utf8');

const rules = parse(read('files/alerts.yaml')).groups.flatMap((group) => group.rules);
const dashboard = JSON.parse(read('files/dashboard.json'));
const manual = read('../docs/operating/monitoring.md');

const queries = [
  ...rules.map(({ expr }) => expr),
  ...dashboard.panels.flatMap(({ targets = [] }) => targets.map(({ expr }) => expr)),
  ...dashboard.templating.list
    .filter(({ type }) => type === 'query')
    .map(({ query }) => /^label_values\((.*), \w+\)$/.exec(query)[1]),
];

/** The labels of each series, by its name. Nothing is scraped, so the sidecar needs no sources. */
const served = new Map([
  ['up', ['namespace', 'pod', 'quorate_service']],
  ...seriesOf(operatorRegistry(), []),
  ...seriesOf(new SidecarMetrics({}).registry, ['namespace', 'pod', 'quorate_service']),
]);

function operatorRegistry() {
  const metrics = new OperatorMetrics();

  // These gauges are added when the operator starts, which needs a cluster, so read the source.
  for (const [, name] of read('../operator/main.ts').matchAll(/addGauge\(\s*'(\w+)'/g)) {
    metrics.addGauge(name, name, () => 0);
  }

  return metrics.registry;
}

function seriesOf(registry, targetLabels) {
  return registry.getMetricsAsArray().flatMap(({ name, type, labelNames }) => {
    const labels = [...labelNames, ...targetLabels];

    return type === 'histogram'
      ? [
          [`${name}_bucket`, [...labels, 'le']],
          [`${name}_count`, labels],
          [`${name}_sum`, labels],
        ]
      : [[name, labels]];
  });
}

/** The metric names in a query: the words that remain without its labels, ranges and functions. */
function metricsIn(query) {
  const bare = query.replace(/\{.*?\}|\[.*?\]|\bby \(.*?\)/g, '');

  return bare.match(/\b[a-z_]\w*\b(?!\s*\()/g) ?? [];
}

function labelsIn(query) {
  const matched = query.match(/\w+(?=(=|!=|=~|!~)")/g) ?? [];
  const grouped = [...query.matchAll(/\bby \((.*?)\)/g)].flatMap(([, list]) => list.split(', '));

  return [...matched, ...grouped];
}

test('every query names only metrics that are served, and labels that they have', () => {
  for (const query of queries) {
    const metrics = metricsIn(query);

    expect(metrics, query).not.toEqual([]);

    for (const metric of metrics) {
      expect([...served.keys()], query).toContain(metric);
    }

    for (const label of labelsIn(query)) {
      expect(
        metrics.flatMap((metric) => served.get(metric)),
        query,
      ).toContain(label);
    }
  }
});

test.each([
  ['state', states],
  ['outcome', ['OK', ...Object.keys(Reason)]],
])('every %s that a query names exists', (label, known) => {
  const matches = queries.join().matchAll(new RegExp(`\\b${label}[=!~]+"(.*?)"`, 'g'));
  const named = [...matches].flatMap(([, values]) => values.split('|'));

  expect(named).not.toEqual([]);
  expect(known).toEqual(expect.arrayContaining(named));
});

test("the manual lists exactly the alerts, and the operator's metrics", () => {
  const alerts = [...manual.matchAll(/^\| `(Quorate\w+)` \| (\w+) \|.*\| ?(\w*) \|$/gm)];
  const metrics = operatorRegistry()
    .getMetricsAsArray()
    .flatMap(({ name }) => /^quorate_operator_(\w+)/.exec(name)?.[1] ?? []);
  const operatorSection = /^## The operator$.*?^## /ms.exec(manual)[0];

  expect(alerts.map((row) => row.slice(1))).toEqual(
    rules.map((rule) => [rule.alert, rule.labels.severity, rule.for ?? '']),
  );
  expect(operatorSection.match(/(?<=^\| `)\w+/gm).sort()).toEqual(metrics.sort());
});

/** With `SCREENSHOTS` set to a folder, it saves the page there as it looks during a partition. */

import { join } from 'node:path';
import { chromium } from 'playwright-core';
import { expect, onTestFinished, test } from 'vitest';
import { createAuthority } from '../../platform/testing/authority.ts';
import { eventually } from '../../platform/testing/setup.ts';
import { createCluster, leaderFirst, startAll } from '../testing/cluster.ts';
import { clientOf } from '../testing/disasters.ts';
import { createPair, startLinked } from '../testing/sites.ts';

async function open(sidecar) {
  const browser = await chromium.launch({
    executablePath: process.env.CHROMIUM ?? '/usr/bin/chromium',
    args: ['--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.*', '--no-proxy-server'],
  });

  onTestFinished(() => browser.close());

  const page = await browser.newPage({ viewport: { width: 1100, height: 800 } });
  const origin = `http://${sidecar.flags['admin-listen']}`;
  const problems = [];

  page.on('pageerror', (error) => problems.push(error.message));
  page.on('console', (message) => message.type() === 'error' && problems.push(message.text()));
  page.on('request', (request) => {
    if (request.method() !== 'GET' || !request.url().startsWith(origin)) {
      problems.push(request.url());
    }
  });
  await page.goto(origin);

  const shows = (selector, expected) =>
    eventually(async () => expect(await page.locator(selector).textContent()).toMatch(expected));
  const has = (selector, count) =>
    eventually(async () => expect(await page.locator(selector).count(), selector).toBe(count));

  return { page, problems, shows, has };
}

/** The least ratio of any text's colour to the cards', as WCAG reckons it. */
function leastContrast() {
  const luminance = (colour) =>
    colour
      .match(/[\d.]+/g)
      .slice(0, 3)
      .map((part) => ((part / 255 + 0.055) / 1.055) ** 2.4)
      .reduce((sum, part, index) => sum + part * [0.2126, 0.7152, 0.0722][index], 0.05);
  const card = luminance(getComputedStyle(document.querySelector('.card')).backgroundColor);
  const texts = [...document.querySelectorAll('body *')].map((each) =>
    luminance(getComputedStyle(each).color),
  );

  return Math.min(...texts.map((text) => Math.max(text / card, card / text)));
}

test('both sides of a partition are drawn live, and the timeline lists the events', async () => {
  const cluster = createCluster();
  const [shared, other] = [await createAuthority(), await createAuthority()];
  const names = Array.from({ length: 5 }, (_, index) => `shop-${index}`);
  const founders = await cluster.addFounders(names, { group: 'shop' });

  await Promise.all(founders.map((founder) => cluster.putUnder(shared, founder)));
  await startAll(founders);

  const [cut, watched] = await leaderFirst(founders);
  const [minority, majority] = [await clientOf(cut), await clientOf(watched)];
  const { page, problems, shows, has } = await open(watched);

  await shows('#state', /^ready$/);
  await has('line.up', 10);
  await majority.admin.configureMerging({ tentative: true });
  await majority.admin.switchProtocols({ replication: 'hybrid' });
  await shows('#timeline', 'The replication went from certification to hybrid.');

  await cut.kill('SIGTERM');
  await cluster.putUnder(other, cut);
  await cut.start().reaches('no-quorum');
  await has('line.cut', 4);
  await has('line.up', 6);
  await shows('#timeline', `${cut.name} is unreachable.`);
  await shows('#map .leader', (await majority.status()).leader);

  let isLoaded = true;
  const load = Array.from({ length: 4 }, async () => {
    while (isLoaded) {
      await majority.transaction(async (tx) =>
        tx.put('room', `${Number(await tx.get('room')) || 0}`),
      );
    }
  });

  await shows('#figures', /[1-9][\d,.]* commits\/s.*[\d.]+ ms.*[1-9][\d,.]* a second/);

  for (const colorScheme of ['light', 'dark']) {
    await page.emulateMedia({ colorScheme });
    expect(await page.evaluate(leastContrast), colorScheme).toBeGreaterThan(4.5);

    if (process.env.SCREENSHOTS) {
      await page.waitForTimeout(10_000);
      await page.screenshot({
        path: join(process.env.SCREENSHOTS, `${colorScheme}.png`),
        fullPage: true,
      });
    }
  }

  isLoaded = false;
  await Promise.all(load);

  const apart = await open(cut);

  await minority.commitTentatively([{ put: 'room', value: 'taken' }]);
  await apart.shows('#state', 'no-quorum');
  await apart.shows('#facts', /Leadernone.*1 tentative/);
  await apart.has('line.unknown', 6);

  await cluster.putUnder(shared, cut);
  await has('line.up', 10);
  await shows('#timeline', 'merged: 1. Conflicts among them: 1.');
  expect([...problems, ...apart.problems]).toEqual([]);

  await watched.kill();
  await shows('#state', 'no answer');
});

test('names are shown as text, and the page holds no keys', async () => {
  const markup = '<img src=x onerror=alert(1)></svg><b>';
  const sidecar = await createCluster().add('a', { founders: 'a' });

  await startAll([sidecar]);

  const db = await clientOf(sidecar);
  const { page, problems, shows, has } = await open(sidecar);

  await db.admin.configureMerging({ rules: [{ prefix: 'secret', policy: 'keep-survivor' }] });
  await db.put('secret', 'secret');

  const { text } = await sidecar.fetch('/overview.json');

  expect(text).not.toContain('secret');

  // A sidecar takes no such names of its own, but those of its peers come over the network.
  const hostile = JSON.parse(text, (_, value) => (typeof value === 'string' ? markup : value));

  await page.route('**/overview.json', (route) => route.fulfill({ json: hostile }));
  await shows('#group', markup);
  await shows('#members', markup);
  await has('img', 0);
  expect(problems).toEqual([]);
});

test('linked sites are listed, and so is one that is lost', async () => {
  const [east, west] = await createPair();

  await startLinked([east, west]);

  const { shows } = await open(east.members[0]);

  await shows('#sites', /east \(this site\)primary.*westfollowing/);
  await west.kill();
  await shows('#sites', 'westunreachable');
});

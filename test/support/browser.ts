import { join } from 'node:path';
import axe from 'axe-core';
import type { Browser, Page } from 'playwright-core';
import { launchChromium } from './chromium';

const DESKTOP = { width: 1280, height: 800 };
const PHONE = { width: 375, height: 720 };

/**
 * Gives each test of a file a fresh page. A test fails if its page throws, breaks its content security policy, opens an
 * alert or asks for anything beyond loopback.
 */
export function withFreshPage(receive: (page: Page) => void) {
  let browser: Browser;
  let context;
  let incidents;
  beforeAll(async () => {
    browser = await launchChromium();
  });
  afterAll(() => browser.close());
  beforeEach(async () => {
    incidents = [];
    const permissions = ['clipboard-read', 'clipboard-write'];
    context = await browser.newContext({
      viewport: DESKTOP,
      permissions,
      locale: 'en-GB',
      timezoneId: 'America/Toronto',
    });
    context.setDefaultTimeout(20_000);
    context.on('weberror', (failure) => incidents.push(failure.error().message));
    context.on('dialog', (dialog) => incidents.push(dialog.message()) && dialog.dismiss());
    context.on('request', (request) => request.url().startsWith('http://127.0.0.1:') || incidents.push(request.url()));
    // Chromium logs a refusal by frame-ancestors too, and some tests expect one.
    context.on(
      'console',
      (line) =>
        /(script|style|img|font|connect|default)-src|TrustedHTML/.test(line.text()) && incidents.push(line.text()),
    );
    receive(await context.newPage());
  });
  afterEach(async () => {
    await context.close();
    expect(incidents).toEqual([]);
  });
}

/** Waits until an element with this text is in view. */
export async function expectText(scope, text) {
  await scope.getByText(text).filter({ visible: true }).first().waitFor();
}

export const button = (scope, name) => scope.getByRole('button', { name, exact: true });
export const link = (scope, name) => scope.getByRole('link', { name, exact: true });
export const field = (scope, label) => scope.getByLabel(label, { exact: true });

export async function fill(scope, values) {
  for (const [label, value] of Object.entries(values)) await field(scope, label).fill(String(value));
}

/** Through the real clipboard. */
export async function paste(page, target, text) {
  await page.evaluate((copied) => navigator.clipboard.writeText(copied), text);
  await target.press('ControlOrMeta+v');
}

/** Waits until a control is marked invalid, and checks the error that it names as its description. */
export async function expectError(scope, label, message) {
  const control = field(scope, label).and(scope.locator('[aria-invalid=true]'));
  const [id] = (await control.getAttribute('aria-describedby')).split(' ');
  expect(await scope.locator(`[id="${id}"]`).textContent()).toMatch(message);
}

/** The text of a table's data cells, row by row. */
export async function cellsOf(scope, label) {
  const table = scope.getByRole('region', { name: label, exact: true });
  return table.evaluate((region) =>
    [...region.querySelectorAll('tbody tr')].map((row) =>
      [...row.querySelectorAll('td')].map((cell) => cell.textContent.trim()),
    ),
  );
}

/**
 * Holds the present view to axe-core, in light at desktop width and in dark at phone width, where it must not scroll
 * sideways. With SCREENSHOTS set to a folder, it leaves a picture of each.
 */
export async function expectAccessible(page: Page, name, frame = page.mainFrame()) {
  if (!(await frame.evaluate(() => 'axe' in window))) await frame.evaluate(axe.source);
  for (const [colorScheme, viewport] of [
    ['dark', PHONE],
    ['light', DESKTOP],
  ]) {
    await page.emulateMedia({ colorScheme });
    await page.setViewportSize(viewport);
    const findings = await frame.evaluate(async () => {
      await document.fonts.ready;
      const { violations } = await window.axe.run({ resultTypes: ['violations'], preload: false });
      const { scrollWidth, clientWidth } = document.documentElement;
      const serious = violations.filter(({ impact }) => ['serious', 'critical'].includes(impact));
      return {
        serious: serious.map(({ id, nodes }) => `${id}: ${nodes[0].html} ${nodes[0].failureSummary}`),
        overflow: scrollWidth - clientWidth,
      };
    });
    if (process.env.SCREENSHOTS)
      await page.screenshot({ path: join(process.env.SCREENSHOTS, `${name}-${colorScheme}.png`), fullPage: true });
    expect({ name, colorScheme, ...findings }).toEqual({ name, colorScheme, serious: [], overflow: 0 });
  }
}

/** Opens a view of the console, signed in as the client is. */
export async function openConsole(page, api, view = '') {
  await page.goto(`${api.service.url}/console#token=${api.token}`);
  await button(page, 'Sign out').waitFor();
  if (view) await page.goto(`${api.service.url}/console#${view}`);
}

/** Does something that sends a PATCH, and gives what was sent and the status that came back. */
export async function sentPatch(page, act) {
  const [response] = await Promise.all([
    page.waitForResponse((answer) => answer.request().method() === 'PATCH'),
    act(),
  ]);
  const request = response.request();
  return { patch: JSON.parse(request.postData()), ifMatch: request.headers()['if-match'], status: response.status() };
}

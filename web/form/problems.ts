// Which fields are on the page depends on choices within it, so problems are matched to fields through the page.
import type { Problem } from '../api/problem';
import { isWithin } from './draft';

const marked = (form: HTMLElement, selector: string): HTMLElement[] => [
  ...form.querySelectorAll<HTMLElement>(selector),
];

/** Fields that are required and empty, or whose text does not parse. */
export function unfinishedFields(form: HTMLElement): Problem[] {
  return marked(form, '[data-problem]').map(({ dataset }) => ({
    pointer: dataset.pointer,
    detail: dataset.problem ?? '',
  }));
}

/** Moves each problem to the nearest field that holds it. One that no field holds loses its pointer. */
export function besideFields(form: HTMLElement, problems: readonly Problem[]): Problem[] {
  const shown = marked(form, '.field, .group').flatMap(({ dataset }) => dataset.pointer ?? []);
  const innermostFirst = shown.sort((a, b) => b.length - a.length);
  return problems.map((problem) => ({
    ...problem,
    pointer: innermostFirst.find((pointer) => isWithin(problem.pointer ?? '', pointer)),
  }));
}

export function focusFirstProblem(form: HTMLElement): void {
  form.querySelector<HTMLElement>('[aria-invalid="true"], [data-invalid="true"]')?.focus();
}

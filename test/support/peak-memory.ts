import { readFileSync } from 'node:fs';

/** The kernel's own high-water mark, so no peak falls between samples. Linux only. */
export function peakMegabytes(pid: number | undefined): number {
  return Number(/VmHWM:\s*(\d+)/.exec(readFileSync(`/proc/${String(pid)}/status`, 'utf8'))?.[1]) / 1024;
}

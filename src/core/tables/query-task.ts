import type { Release } from 'datalake-connector/driver-sdk';
import { CallerTask } from '../sharing/task';

/** A page of this size takes its reader a while even after the last byte was sent. */
const LARGE_PAGE_BYTES = 256 * 1024;
/** Still short enough that the query gives way before new work has waited in vain. */
const GRACE_AFTER_A_LARGE_PAGE = 2.5;

/** The task of an open query. While its page is being sent, it is only as idle as the page's reader. */
export class QueryTask extends CallerTask {
  private sender?: CallerTask;
  private sentBytes = 0;
  private page?: { readonly release: Release; readonly handOvers: Set<() => void> };

  override get idleSince(): number | undefined {
    return this.sender && this.pausedAt !== undefined ? this.sender.idleSince : this.pausedAt;
  }

  override get graceFactor(): number {
    return this.sender?.graceFactor ?? (this.sentBytes > LARGE_PAGE_BYTES ? GRACE_AFTER_A_LARGE_PAGE : 1);
  }

  /** Takes over the latest page's share of the memory budget. */
  keepPage(release: Release): void {
    this.dropPage();
    this.page = { release, handOvers: new Set() };
  }

  dropPage(): void {
    const { page } = this;
    this.page = undefined;
    for (const handOver of page?.handOvers ?? []) handOver();
    page?.release();
  }

  /** A page counts once: for the query while the query keeps it, and then by `charge` for a request that still sends it. */
  sendPage(sender: CallerTask, bytes: number, charge: () => Release): void {
    const { page } = this;
    const chargeSender = (): void => sender.hold(charge());
    if (page) page.handOvers.add(chargeSender);
    else chargeSender();
    [this.sender, this.sentBytes] = [sender, bytes];
    sender.hold(() => {
      page?.handOvers.delete(chargeSender);
      if (this.sender !== sender) return;
      this.sender = undefined;
      if (this.pausedAt !== undefined) this.setIdle(true);
    });
  }

  override end(): void {
    this.dropPage();
    super.end();
  }
}

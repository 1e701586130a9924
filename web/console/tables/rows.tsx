import { ChevronLeft, ChevronRight, CircleSlash, Rows3 } from 'lucide-react';
import { useEffect, useState, useSyncExternalStore } from 'react';
import { RowReader, type RowsState } from '../../api/row-reader';
import type { Cell, Progress, TableText } from '../../api/table-text';
import { Button } from '../../ui/button';
import { ExactText } from '../../ui/exact-text';
import { counted, formatCount, formatDuration, formatSize } from '../../ui/format';
import { Warnings } from '../../ui/notice';
import { Empty, Loading } from '../../ui/states';
import { Table } from '../page';
import { VIEWER_LEAVING } from '../session';

export const ROWS_PER_PAGE = 100;
const LONG_TEXT = 300;

/** A reader that stops its query when the view, the page or the user goes away. */
export function useRowReader(): [RowReader, RowsState] {
  const [reader] = useState(() => new RowReader());
  useEffect(() => {
    const endings = ['pagehide', VIEWER_LEAVING];
    for (const ending of endings) addEventListener(ending, reader.cancel);
    return () => {
      for (const ending of endings) removeEventListener(ending, reader.cancel);
      reader.cancel();
    };
  }, [reader]);
  return [reader, useSyncExternalStore(reader.subscribe, reader.snapshot)];
}

function Value({ cell: { kind, text } }: { cell: Cell }) {
  const [whole, setWhole] = useState(false);
  if (kind === 'null') return <span className="null">NULL</span>;
  if (text === '') return <span className="null empty-text" role="img" aria-label="Empty text" />;
  if (whole || text.length <= LONG_TEXT || /^[-\d.e+]+$/i.test(text)) return <ExactText text={text} />;
  return (
    <>
      <ExactText text={text.slice(0, LONG_TEXT)} />…{' '}
      <Button look="quiet" onClick={() => setWhole(true)}>
        Show all
      </Button>
    </>
  );
}

function Grid({ page: { columns, rows }, offset }: { page: TableText; offset: number }) {
  const head = (
    <>
      <th className="row-number">
        <span className="unseen">Row</span>
      </th>
      {columns.map(({ name, type, description, isNumeric }, index) => (
        <th key={index} className={isNumeric ? 'numeric' : undefined} title={description}>
          <span className="column-name">
            <ExactText text={name} />
          </span>{' '}
          <span className="column-type">{type}</span>
        </th>
      ))}
    </>
  );
  return (
    <Table label="Rows" className="grid" head={head}>
      {rows.map((cells, row) => (
        <tr key={row}>
          <th scope="row" className="row-number">
            {offset + row + 1}
          </th>
          {cells.map((cell, index) => (
            <td key={index} className={columns[index]?.isNumeric ? 'numeric' : undefined}>
              <div>
                <Value cell={cell} />
              </div>
            </td>
          ))}
        </tr>
      ))}
    </Table>
  );
}

const countRows = (pages: readonly TableText[]): number => pages.reduce((sum, { rows }) => sum + rows.length, 0);

function progressText(progress: Progress | undefined): string {
  if (!progress) return 'Reading rows…';
  const { state, percent, rowsRead, bytesRead } = progress;
  if (state === 'queued') return 'The query is waiting for its turn…';
  const figures = [
    percent !== undefined && `${Math.floor(percent)}% done`,
    rowsRead && `${counted(rowsRead, 'row')} read`,
    bytesRead && formatSize(bytesRead),
  ].filter(Boolean);
  return figures.length > 0 ? `The query is running: ${figures.join(', ')}` : 'The query is running…';
}

/** The page in view. It says "of N" only once the whole result has been read. */
export function Rows({ reader, state }: { reader: RowReader; state: RowsState }) {
  const { status, pages, shown, complete, elapsedMs, progress } = state;
  const page = pages[shown];
  if (!page) {
    if (status === 'reading') return <Loading>{progressText(progress)}</Loading>;
    return (
      status === 'cancelled' && (
        <div className="card" role="status">
          <Empty icon={CircleSlash} title="The query was cancelled" />
        </div>
      )
    );
  }
  const offset = countRows(pages.slice(0, shown));
  const range = `Rows ${formatCount(offset + 1)}–${formatCount(offset + page.rows.length)}`;
  const stopped = status === 'failed' || status === 'cancelled';
  const partial = stopped ? `${range}. The result is incomplete.` : `${range}, and more may follow`;
  const total = pages.length === 1 ? counted(page.rows.length, 'row') : `${range} of ${formatCount(countRows(pages))}`;
  const hasNext = shown < pages.length - 1 || (!complete && !stopped);
  return (
    <>
      <Warnings warnings={pages.flatMap(({ warnings }) => warnings)} />
      <div className="card">
        {page.columns.length > 0 && <Grid key={shown} page={page} offset={offset} />}
        {page.rows.length === 0 && <Empty icon={Rows3} title="No rows" />}
        <footer className="card-foot">
          <span role="status">{complete ? total : partial}</span>
          <span className="row">
            {formatDuration(elapsedMs ?? 0)}
            <Button
              icon={ChevronLeft}
              label="Previous page"
              disabled={shown === 0}
              onClick={() => reader.show(shown - 1)}
            />
            <Button
              icon={ChevronRight}
              label="Next page"
              disabled={!hasNext}
              busy={status === 'reading'}
              onClick={() => reader.show(shown + 1)}
            />
          </span>
        </footer>
      </div>
    </>
  );
}

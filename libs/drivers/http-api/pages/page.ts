import type { Table } from '../configuration/table';
import type { Answer } from '../transport/client';
import type { HttpRequest } from '../transport/link';
import type { Spool } from '../transport/spool';
import type { Stride } from './offsets';
import type { ParsedPage } from './parse-page';
import type { Turn } from './requests';
import type { Trail } from './trail';

/** One of the API's pages, as JSON from which any process can ask for it. */
export interface Position {
  /** From 1. */
  readonly page: number;
  readonly turn: Turn;
  readonly trail: Trail;
  /** Of the page before. */
  readonly unchosen?: string;
  /** Of the first page, for the second. */
  readonly stride?: Stride;
  /** When the pause before it ends. */
  readonly notBefore?: number;
  /** Tells one read's pages from another's, where they might be a scroll's. */
  readonly read?: string;
  /** Whether a request has given new records when it was sent again. */
  readonly isScroll?: boolean;
}

export interface Page extends ParsedPage {
  /** One JSON object a line, with the table's columns as members. An empty line stands for what is no record. */
  readonly records: Spool;
  readonly position: Position;
  readonly following?: Position;
  /** The status for which a rule skipped it. */
  readonly skippedFor?: number;
  /** Whether the server may have acted on an earlier try, whose answer was lost. */
  readonly wasRepeated: boolean;
}

/** One request and what came of it. */
export interface AnsweredRequest {
  readonly table: Table;
  /** Of the base URL. */
  readonly origin: string;
  readonly page: number;
  readonly turn: Turn;
  readonly request: HttpRequest;
  readonly answer: Answer;
  readonly parsed: ParsedPage;
  readonly isEmpty: boolean;
  readonly isSkipped: boolean;
}

export const pageName = ({ name }: Table, page: number): string => `page ${page} of the table ${name}`;

/** Strings take up to two bytes a character, and small objects about as much again. */
export const memoryOf = ({ records, ...rest }: Page): number => records.memoryBytes + 4 * JSON.stringify(rest).length;

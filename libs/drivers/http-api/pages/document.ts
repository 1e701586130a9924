export type Finder = (path: string) => string | undefined;

export interface SourceRecord {
  /** Undefined for a line that does not parse. */
  readonly json: string | undefined;
  /** Where a record's paths are not JSON pointers. */
  readonly find?: Finder;
}

/** What a response has besides its records. */
export interface Envelope {
  readonly find?: Finder;
  /** Where there are no records: a text that stands for those that the result path did not choose. */
  readonly unchosen?: string;
  /** Whether its one record stands where a list could. */
  readonly isLone?: boolean;
  readonly header?: readonly string[];
  readonly delimiter?: string;
  readonly warnings?: readonly string[];
}

/** A response that is whole in memory. */
export interface Document extends Envelope {
  readonly records: readonly SourceRecord[];
}

/** A response in any format, as batches of JSON texts. None may be served before it has ended without an error. */
export type RecordStream = AsyncGenerator<Iterable<SourceRecord>, Envelope>;

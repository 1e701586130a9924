/** Times are ISO 8601 text in UTC, which sorts as time does. */
export interface Schema {
  store_meta: { name: 'format_version' | 'key_id'; value: string };

  /** Every id that was ever used, so that tokens for a deleted connection never cover a new one. */
  connection_ids: { id: string };

  connections: {
    id: string;
    type: string;
    name: string;
    version: number;
    configuration_version: number;
    /** JSON, without the secrets. */
    configuration: string;
    /** JSON list of pointers into the configuration. */
    secret_pointers: string;
    /** Sealed JSON: the value for each pointer. */
    secrets: string;
    key_id: string;
    call_count: number;
    created_at: string;
    created_by: string;
    updated_at: string;
    updated_by: string;
  };

  /** `sequence` counts a connection's calls from 1, and `record` is the call as JSON. */
  calls: {
    connection_id: string;
    sequence: number;
    ended_at: string;
    purpose: string;
    success: number;
    record: string;
  };

  /** A ring buffer for each connection: a call overwrites the slot that its sequence number falls on. */
  recent_calls: { connection_id: string; slot: number; sequence: number; record: string };
}

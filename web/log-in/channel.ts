/** Names the broadcast channel, and the member of a message that holds the provider's query. */
export const LOG_IN = 'connector-log-in';
